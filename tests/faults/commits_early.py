"""`greekstream`, deliberately broken to commit offsets before their prices are delivered."""

from greekstream.cli import main
from greekstream.service.publishing.delivery import AtLeastOnce

in_the_right_order = AtLeastOnce.commit


async def commit_first(self, state, offsets):
    await self._commit_offsets(offsets)
    await in_the_right_order(self, state, offsets)


if __name__ == "__main__":
    AtLeastOnce.commit = commit_first
    main()

"""Price records from the real engine and encoders, with no broker between."""

import json
from collections import Counter
from types import SimpleNamespace

from greekstream import times
from greekstream.engine import Engine, Pacing
from greekstream.messages.formats import open_encoder
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick
from greekstream.settings import PricingSettings

RATE = 0.05
DAY = 86_400 * times.SECOND
ENCODINGS = [(layout, name) for layout in ("chain", "option") for name in ("json", "arrow")]


class Pricer:
    def __init__(self, layout="chain", encoding="json", max_record_bytes=900_000, **settings):
        settings = PricingSettings(rate=RATE, layout=layout, **settings)
        self.engine = Engine(
            settings,
            Pacing(),
            max_record_bytes=max_record_bytes,
            max_idle_symbols=10,
            outcomes=Counter(),
        )
        self.engine.own([0])
        self.start = times.now() // times.SECOND * times.SECOND
        self._encode = open_encoder(encoding, layout, settings.columns)
        self._offset = 0

    def list(self, *strikes, underlying="ACME", days=30, volatility=0.2, model=None):
        """A call and a put at each strike. Returns their expiry as records give it."""
        expiry = self.start + days * DAY
        for strike in strikes:
            for letter in "CP":
                name = f"{underlying}-{days}-{letter}{strike}"
                terms = (underlying, letter == "C", strike, expiry, volatility, False, model)
                self.engine.subscribe(Subscription(name, *terms))
        return times.format_time(expiry)

    def tick(self, price, symbol="ACME", time=None, published=None):
        """Records as a consumer gets them. Both times are now, unless given."""
        self._offset += 1
        now = times.now()
        self.engine.accept(Tick(symbol, price, time=time or now), 0, self._offset, now, now)
        return [
            SimpleNamespace(value=value, timestamp=(published or now) // 1000)
            for repricing in self.engine.reprice(now, flush=True)
            for _, value in self._encode(repricing)
        ]


def altered(record, **fields):
    value = json.dumps(json.loads(record.value) | fields).encode()
    return SimpleNamespace(value=value, timestamp=record.timestamp)


def read(latest, records):
    for record in records:
        latest.add(record.value, record.timestamp)
    return latest

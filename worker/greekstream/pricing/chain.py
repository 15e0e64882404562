"""Where `warm_up` was."""

from greekstream.pricing.warm_up import warm_up_essentials as warm_up

__all__ = ["warm_up"]

"""Portfolios: positions in, risk records out, from the market that the engine holds."""

from greekstream.engine.portfolios.portfolios import Portfolios, RiskPacing, RiskRecord

__all__ = ["Portfolios", "RiskPacing", "RiskRecord"]

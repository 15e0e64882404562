import pytest

from tests.harness.stage import NOON, option
from tests.harness.waiting import until

pytestmark = pytest.mark.usefixtures("apache_kafka")


def test_records_that_omit_an_american_symbols_style_are_counted_until_they_state_it(stage):
    def listed(strike, **fields):
        return option(strike, id=f"ACME300621C00{strike}000", expiry="2030-06-21", **fields)

    stage.subscribe(listed(105), listed(110), listed(115, exercise="european"), option(120))
    worker = stage.worker(rate=0.05).ready()
    until(lambda: worker.metric("options_style_in_doubt") == 2)

    stage.subscribe(listed(105, exercise="american"))
    stage.send("subscriptions", [(listed(110)["id"], None)])
    until(lambda: worker.metric("options_style_in_doubt") == 0)


@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_a_databento_symbol_mapping_outlives_the_worker_that_read_it(stage, delivery):
    def send(rtype, **fields):
        header = {"ts_event": NOON, "rtype": rtype, "instrument_id": 77}
        stage.send("ticks", [("77", {"hd": header} | fields)])

    stage.subscribe(option(105))
    worker = stage.worker(rate=0.05, feed="databento", delivery=delivery).ready()
    send(22, stype_in_symbol="ACME", stype_out_symbol="ACME")
    until(lambda: stage.committed() == 1)
    worker.stop()

    stage.worker(rate=0.05, feed="databento", delivery=delivery).ready()
    send(0, price="100250000000")
    assert stage.priced(underlying="ACME")["spot"] == 100.25

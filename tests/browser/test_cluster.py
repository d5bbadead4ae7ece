from playwright.sync_api import expect

import trialcurve
from tests.browser.driver import App, serve
from tests.studies import LOG_RANK, edited
from tests.test_cluster import local_cluster
from trialcurve.study.link import pack_study


def test_long_runs_wait_for_a_choice_when_the_cluster_has_no_workers(browser):
    axis = {"path": "alpha", "start": 0.01, "stop": 0.05, "steps": 2}
    sweep = {"inputs": [axis], "method": "simulation"}
    study = edited(tests=[LOG_RANK], simulation__trials=51_000, sweep=sweep)
    with local_cluster(0) as dask:
        host = {"TRIALCURVE_DASK_SCHEDULER": dask.scheduler_address, "TRIALCURVE_DASK_WAIT": "1"}
        with serve(TRIALCURVE_THREADS="1", **host) as (url, _):
            app = App(browser, f"{url}/sweep?study={pack_study(study)}")
            app.click("Simulate the sweep")
            expect(app.errors).to_contain_text("has no workers")
            expect(app.click("Run here").conclusion).to_contain_text("simulated power")

            app.go("Simulation").click("Simulate 51,000 trials")
            expect(app.errors).to_contain_text("has no workers")
            dask.scale(1)
            dask.wait_for_workers(1)
            power = trialcurve.simulate(study).power["power"][0]
            expect(app.click("Try the cluster again").conclusion).to_contain_text(f"{power:.1%}")
            assert dask.workers[0].state.executed_count > 0
            app.context.close()

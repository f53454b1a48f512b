"""The order in which a cluster takes a job's tasks."""

import distributed
from dask.utils import key_split

import ridefair
from tests.cluster.processes import PATIENCE, Cluster, joined


def test_a_sweep_begins_with_its_tariffs_and_claims_no_priority(processes, city):
    # One worker makes the order plain. Dask's own settings are those under which it holds tasks back.
    cluster = Cluster(processes, env={"DASK_CONFIG": str(processes.folder / "none")})
    joined(cluster.add("--no-nanny"))
    with distributed.Client(cluster.address, timeout=PATIENCE) as client:
        client.run_on_scheduler(_note_priorities)
        with distributed.get_task_stream(client) as stream:
            what_if = [{"drivers": factor} for factor in (0.5, 1, 1.5, 2, 3)]
            ridefair.compare(city, dispatch="committed", prices=["optimal", "per-km"], pay="fares", what_if=what_if)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.claimed) == {0}
    stages = [key_split(task["key"]) for task in stream.data]
    assert [stage for stage in stages if stage not in ("read", "scale")][:6] == ["tariff"] * 5 + ["compile"]


def _note_priorities(dask_scheduler):
    class Noting(distributed.SchedulerPlugin):
        def update_graph(self, scheduler, *, tasks, **_):
            scheduler.claimed |= {scheduler.tasks[key].priority[0] for key in tasks}

    dask_scheduler.claimed = set()
    dask_scheduler.add_plugin(Noting())

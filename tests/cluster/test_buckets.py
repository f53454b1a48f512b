"""Inputs, outputs and beliefs in S3, against a server on loopback."""

import json
import os
import sys
import threading
import uuid

import boto3
import pytest
import s3fs

import ridefair
from ridefair.store import locks
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.trips.generate import generate_trips
from ridefair.trips.generate import write_city as write_trips
from tests.cluster.cases import tables
from tests.cluster.processes import Cluster, Processes, free_port, joined
from tests.cluster.relay import Relay


def serve(processes, **env):
    command = (sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", 0)
    return processes.start(*command, env=env).says(r"Running on (http://127.0.0.1:\d+)\s")[1]


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("s3")) as processes:
        yield serve(processes)


@pytest.fixture
def point_at(monkeypatch):
    """Dummy keys for one endpoint, with every other source of keys and addresses shut off."""

    def point(endpoint):
        for name in list(os.environ):
            if name.upper().startswith(("AWS_", "FSSPEC_")) or name.upper().endswith("_PROXY"):
                monkeypatch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            monkeypatch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()

    yield point
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def bucket(endpoint, point_at):
    point_at(endpoint)
    name = uuid.uuid4().hex
    boto3.session.Session().client("s3", endpoint_url=endpoint).create_bucket(Bucket=name)
    return Location(f"s3://{name}")


def stored(folder):
    return {name: (folder / name).read() for name in folder.names() if name.endswith(".csv")}


def upload(files, folder):
    for file in files:
        (folder / file.name).write(file.read_bytes())
    return folder.url


def test_a_cluster_plans_from_a_bucket_into_it_and_outlives_a_worker(processes, bucket, city, planned):
    market, run = upload(city.iterdir(), bucket / "market"), bucket / "my run[1]"
    (bucket / "my run1/notes.txt").write("mine")
    cluster = Cluster(processes)
    cluster.trap.set("dispatch", "solve", "die")
    joined(cluster.add())
    with ridefair.cluster(cluster.address, wait=120):
        ridefair.plan(market, run.url, report=False)
        assert cluster.trap.sprung()
        assert stored(run) == planned
        assert ridefair.audit(run.url)

        joined(cluster.add("--no-nanny", "--name", "keyless", env={"AWS_ACCESS_KEY_ID": ""}))
        with pytest.raises(ridefair.ClusterError, match=r"The worker keyless at .*AWS_ACCESS_KEY_ID"):
            ridefair.plan(market, run.url, report=False)

    (run / "run.zarr/pay/plan_pay/c.0").remove()
    assert ridefair.plan(market, run.url, report=False).summary["reused"] == ["curves", "dispatch"]
    assert stored(run) == planned
    assert (bucket / "my run1/notes.txt").read() == b"mine"


def test_trips_in_a_bucket_give_the_same_market(bucket, tmp_path):
    trips, zones = write_trips(tmp_path, 0)
    for file in (trips, zones):
        (bucket / os.path.basename(file)).write(Location.of(file).read())
    ridefair.import_trips(
        trips, tmp_path / "market", hours="18:00-19:00", zones=zones, valuations="gaussian", report=False
    )
    trips, zones = ((bucket / os.path.basename(file)).url for file in (trips, zones))
    ridefair.import_trips(
        trips, (bucket / "market").url, hours="18:00-19:00", zones=zones, valuations="gaussian", report=False
    )
    assert stored(bucket / "market") == tables(tmp_path / "market")


def test_updates_at_once_in_a_bucket_take_turns(bucket, city, logs, believed):
    folder = bucket / "beliefs"
    threads = [threading.Thread(target=ridefair.update, args=(city, log, folder.url)) for log in logs[:2]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert stored(folder) == believed[1]
    assert ridefair.plan(city, beliefs=folder.url).revenue > 0


def test_a_folder_in_a_bucket_has_one_writer_and_keeps_foreign_files(bucket):
    with Output(bucket, "job", ["a.csv"]), pytest.raises(ridefair.StoreError, match="Another ridefair"):
        Output(bucket, "job", ["a.csv"]).__enter__()
    (bucket / "a.csv").write("mine")
    with pytest.raises(ridefair.InputError, match="did not write it"):
        Output(bucket, "job", ["a.csv"]).__enter__()
    assert bucket.files() == ["a.csv"]


def test_the_lease_of_a_killed_command_is_taken_over(processes, bucket, monkeypatch):
    script = (
        "import os; from ridefair.store import locks, location\n"
        f"locks.hold(location.Location('{bucket.url}/.ridefair/job'), 0); os._exit(9)"
    )
    processes.start(sys.executable, "-c", script).ends(9)
    lease = bucket / ".ridefair/job/leases/1"
    left = json.loads(lease.read())
    monkeypatch.setattr(locks, "LAPSES_AFTER", float("inf"))  # On its own machine it is known to be dead.
    with Output(bucket, "job", ["a.csv"]):
        pass
    lease.write(json.dumps(left | {"machine": "another"}))
    monkeypatch.setattr(locks, "LAPSES_AFTER", 0.5)
    with Output(bucket, "job", ["a.csv"]):
        pass
    assert bucket.files() == []


def test_a_command_that_lost_its_lease_publishes_nothing(bucket):
    with Output(bucket, "job", ["a.csv"]) as output:
        (output.staging / "a.csv").write("late")
        (output.workspace / "leases/2").write("{}")
        with pytest.raises(ridefair.StoreError, match="taken over"):
            output.publish("key")
    assert not (bucket / "a.csv").exists()


@pytest.mark.parametrize("fault", ["no bucket", "bad keys", "no keys", "dead endpoint", "bad endpoint"])
def test_a_bucket_that_cannot_be_used_gets_a_message(processes, endpoint, point_at, monkeypatch, city, tmp_path, fault):
    if fault == "bad keys":
        endpoint = serve(processes, INITIAL_NO_AUTH_ACTION_COUNT="0")
    others = {"dead endpoint": f"http://127.0.0.1:{free_port()}", "bad endpoint": "127.0.0.1"}
    point_at(others.get(fault, endpoint))
    if fault == "no keys":
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.setattr("ridefair.store.buckets.ANSWER_PATIENCE", 1 if fault == "dead endpoint" else 120)
    message = {"bucket": "no bucket 'absent'", "keys": "AWS_ACCESS_KEY_ID", "endpoint": "AWS_ENDPOINT_URL"}
    for job in (
        lambda: ridefair.plan(city, "s3://absent/run"),
        lambda: ridefair.plan("s3://absent/market"),
        lambda: ridefair.plan(city, beliefs="s3://absent/beliefs"),
        lambda: ridefair.update(city, "s3://absent/quotes.csv", tmp_path / "beliefs"),
        lambda: ridefair.audit("s3://absent/run"),
        lambda: ridefair.import_trips("s3://absent/trips.parquet"),
    ):
        with pytest.raises(ridefair.InputError, match=f"s3://absent/.*{message[fault.split()[1]]}"):
            job()


@pytest.fixture
def relay(endpoint, bucket, point_at):
    with Relay(endpoint) as between:
        point_at(between.url)
        yield between


@pytest.mark.parametrize(("suffix", "workers"), [("parquet", 0), ("parquet", 2), ("csv", 0)])
def test_an_import_downloads_its_file_about_once_and_not_at_all_when_it_is_done(
    bucket, relay, tmp_path, suffix, workers
):
    trips, file = generate_trips(0, 10, 6000, (18, 20), 12), tmp_path / f"trips.{suffix}"
    getattr(trips, f"write_{suffix}")(file)
    (source := bucket / file.name).write(file.read_bytes())
    with ridefair.cluster(workers=workers):
        market = ridefair.import_trips(source.url, tmp_path / "market", valuations="gaussian", report=False)
        assert 0.5 < relay.sent / file.stat().st_size <= 1.5
        relay.sent = 0
        ridefair.import_trips(source.url, tmp_path / "market", valuations="gaussian", report=False)
        assert relay.sent < 0.25 * file.stat().st_size
        getattr(trips[:30_000], f"write_{suffix}")(file)
        source.write(file.read_bytes())
        assert (
            ridefair.import_trips(
                source.url, tmp_path / "market", valuations="gaussian", report=False
            ).observed.date.size
            < 10
        )
    assert market.observed.date.size == 10


def test_a_write_that_meets_another_is_tried_again(bucket, relay):
    relay.refuse("PUT", 409, "ConditionalRequestConflict", times=2)
    (bucket / "commit").write("mine", new=True)
    assert (relay.refused, (bucket / "commit").read()) == (2, b"mine")


@pytest.mark.parametrize("code", ["PreconditionFailed", "ConditionNotMet", None])
def test_any_store_s_412_means_that_the_file_is_there(bucket, relay, code):
    relay.refuse("PUT", 412, code, times=2)
    with pytest.raises(FileExistsError):
        (bucket / "commit").write("mine", new=True)
    with pytest.raises(FileExistsError), (bucket / "commit").writer(new=True) as file:
        file.write(b"mine")


@pytest.mark.parametrize("methods", ["HEAD GET", "GET"])
def test_a_refusal_is_not_reported_as_a_missing_or_damaged_file(bucket, relay, city, tmp_path, methods):
    market = upload(city.iterdir(), bucket / "market")
    (bucket / "trips.csv").write("pickup_time,fare")
    relay.refuse(methods, 403, "AccessDenied", times=1000)
    for call in (lambda: ridefair.import_trips((bucket / "trips.csv").url), lambda: ridefair.read_market(market)):
        with pytest.raises(ridefair.StoreError, match=r"AWS_ACCESS_KEY_ID.*what they allow"):
            call()

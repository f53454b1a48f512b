from tests.street.conftest import dispatcher, metered, nearest, run, town  # noqa: F401
from tests.week.conftest import all_week, week_run  # noqa: F401

"""A local cluster's dashboard, built when somebody first opens it. Importing Bokeh takes a second."""

from typing import Any

from tornado import web


def serve_on_demand(scheduler: Any) -> None:
    """Give a dashboard to a scheduler that was started without one. It shows all that it would have shown."""
    scheduler.http_application.add_application(_Unopened(scheduler))


class _Unopened(web.Application):
    """Gets the first request for a page that the scheduler does not have, and gives way to the dashboard."""

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self.scheduler = scheduler

    def find_handler(self, request: Any, **options: Any) -> Any:
        site = self.scheduler.http_application
        site.applications.remove(self)
        try:
            from distributed.dashboard.scheduler import connect
        except ImportError:
            from distributed.http.scheduler.missing_bokeh import MissingBokeh

            site.add_handlers(".*", [("/(?:status)?", MissingBokeh, {"dask_server": self.scheduler})])
        else:
            connect(site, self.scheduler.http_server, self.scheduler)
        return site.find_handler(request, **options)

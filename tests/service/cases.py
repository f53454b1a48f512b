"""A real service in a process of its own, on loopback."""

import http.client
import json

import pandas as pd


class Server:
    def __init__(self, processes, run, *options, port=0, env=None):
        self.process = processes.ridefair("serve", run.path, "--port", port, *options, env=env)
        found = self.process.says(r"at (https?://[\d.]+:(\d+))\n")
        self.url, self.port = found[1], int(found[2])

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def ask(self, route, body=None, headers=None, connection=None):
        """The status and the answer. A body of bytes goes as it is."""
        connection = connection or self.connect()
        content = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        connection.request("GET" if body is None else "POST", f"/{route}", content, headers or {})
        response = connection.getresponse()
        text = response.read().decode()
        connection.close()
        return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text

    def example(self, route):
        call = self.ask("openapi.json")[1]["paths"][f"/{route}"]["post"]
        return call["requestBody"]["content"]["application/json"]["example"]


def rows(table):
    return table.to_dict("records")


class Remote:
    """The dispatcher's calls, made through the example client. `each_minute` is called before every match."""

    def __init__(self, service, each_minute):
        self.service, self.each_minute = service, each_minute

    def quote(self, requests):
        answer = self.service.call("quote", requests=rows(requests[["minute", "origin", "destination", "meter"]]))
        return pd.Series(answer["fares"], requests.index, float)

    def match(self, minute, cars, requests):
        self.each_minute(minute)
        answer = self.service.call("match", minute=minute, cars=rows(cars), requests=rows(requests))
        return pd.DataFrame(answer["moves"], columns=["car", "kind", "request", "destination"], dtype=object)

    def replan(self, minute, cars, seen):
        self.service.call("replan", minute=minute, cars=rows(cars), seen=rows(seen))
        return self

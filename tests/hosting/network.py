"""One private Kubo for each party, connected to the others over loopback alone."""

import itertools
import os
import subprocess
from contextlib import ExitStack
from functools import partial

import httpx

from geomarket.local.processes import child, find_program, free_port
from geomarket.store.json_files import read_json, write_json
from geomarket.store.kubo import KuboStore


class Node:
    def __init__(self, folder, **settings):
        self.url, self._running = f"http://127.0.0.1:{free_port()}", ExitStack()
        env = {"IPFS_PATH": str(folder), "IPFS_TELEMETRY": "off"}
        program = find_program("ipfs")
        assert program, "these tests need Kubo: run `make setup`"
        init = [program, "init", "--profile=test", "--empty-repo"]
        subprocess.run(init, env={**os.environ, **env}, check=True, capture_output=True)
        self._configure(folder / "config", settings)
        probe = partial(KuboStore(self.url).get_many, [bytes(32)])
        self._running.enter_context(child([program, "daemon"], probe, env))
        self.is_online = True

    def call(self, route, **options):
        url = f"{self.url}/api/v0/{route}"
        return httpx.post(url, params=options, trust_env=False, timeout=60).raise_for_status()

    def stop(self):
        self.is_online = False
        self._running.close()

    def _configure(self, path, settings):
        config = read_json(path, "Kubo configuration")
        api = f"/ip4/127.0.0.1/tcp/{httpx.URL(self.url).port}"
        config["Addresses"].update(API=api, Gateway=[], Swarm=["/ip4/127.0.0.1/tcp/0"])
        config["Discovery"] = {"MDNS": {"Enabled": False}}
        config.update(Bootstrap=[], Routing={"Type": "none"})
        config.update(AutoConf={"Enabled": False}, AutoTLS={"Enabled": False})
        config.update(DNS={"Resolvers": {}}, Ipns={})
        config.update(settings)
        write_json(path, config, private=True)


class Network:
    def __init__(self, folder):
        self._folder, self._numbers, self.nodes = folder, itertools.count(), []

    def node(self, *, has_peers=True):
        new = Node(self._folder / f"ipfs-{next(self._numbers)}")
        for other in self._online() if has_peers else ():
            new.call("swarm/connect", arg=other.call("id").json()["Addresses"][0])
        self.nodes.append(new)
        return new

    def collect_garbage(self):
        for node in self._online():
            node.call("repo/gc")

    def stop(self, first=0):
        for node in self.nodes[first:]:
            node.stop()

    def _online(self):
        return [node for node in self.nodes if node.is_online]

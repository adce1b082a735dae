"""A Python program with a device, which stops before each file-system call and each request.

processes.py drives it, and describes the messages. Its argument is the folder that holds the records.
"""

import builtins
import json
import os
import signal
import socket
import sys
import threading
import time
import traceback
import warnings

from hushcount.device import Device, HushcountError, load_survey

ON_PATHS = "stat lstat listdir scandir open mkdir rmdir link rename replace unlink remove".split()  # noqa: SIM905


class Program:
    def __init__(self, root):
        self.root = root
        self.channel = socket.socket(fileno=0)
        self.clock = 0
        self.devices = {}
        self.surveys = {}

    def ask(self, **message):
        """Waits for the next order, and forks meanwhile as often as it is told to."""
        self.channel.sendall(json.dumps(message).encode() + b"\n")
        while True:
            data, descriptors, _, _ = socket.recv_fds(self.channel, 2**16, 1)
            if not data:
                os._exit(0)
            if not descriptors:
                order = json.loads(data)
                self.clock = order["clock"]
                return order
            # On another thread, as an app would: the child has whatever the stopped call holds.
            thread = threading.Thread(target=self.fork, args=descriptors)
            thread.start()
            thread.join()

    def fork(self, descriptor):
        if os.fork():
            os.close(descriptor)
            return
        self.channel.close()
        self.channel = socket.socket(fileno=descriptor)
        self.serve()

    def serve(self):
        order = self.ask(pid=os.getpid())
        while True:
            try:
                reply = {"result": self.call(order)}
            except HushcountError as error:
                reply = {"error": str(error)}
            except Exception:
                reply = {"error": traceback.format_exc()}
            order = self.ask(**reply)

    def call(self, order):
        name = json.dumps(order["device"])
        if name not in self.devices:
            self.devices[name] = Device(**order["device"])
        device = self.devices[name]
        method, arguments = order["method"], order["arguments"]
        if method == "spent":
            return device.spent
        if method == "record":
            text, value = arguments
            if text not in self.surveys:
                self.surveys[text] = load_survey(text, 20)
            return device.record(self.surveys[text], value)
        return getattr(device, method)(*arguments)

    def stepped(self, name, function):
        def stop_first(target, *arguments, **options):
            if isinstance(target, int) or str(target).startswith(self.root):
                self.ask(step=name)
            return function(target, *arguments, **options)

        return stop_first

    def stop_at_request(self, event, _):
        if event == "socket.connect":
            self.ask(step="request")

    def install(self):
        for name in [*ON_PATHS, "write"]:
            setattr(os, name, self.stepped(name, getattr(os, name)))
        builtins.open = self.stepped("open", open)
        os.fsync = self.stepped("fsync", lambda _: None)  # a kill loses nothing that was written
        sys.addaudithook(self.stop_at_request)
        time.time = lambda: self.clock
        time.sleep = lambda _: None


if __name__ == "__main__":
    import urllib.request  # noqa: F401 (once, and not in every child)

    warnings.simplefilter("ignore")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that killed children leave no zombies
    program = Program(sys.argv[1])
    program.install()
    program.serve()

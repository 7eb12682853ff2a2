"""Someone who types the manual's examples, in a folder of sample files."""

import contextlib
import io
import json
import os
import re
import shlex
import subprocess
import sys
import uuid
from urllib.request import ProxyHandler, build_opener

from click.testing import CliRunner

from streamcpd.cli.main import _STEERING, main
from streamcpd.service.kafka.topics import partition_counts
from tests.broker import shared_broker, wait_for
from tests.manual.pages import COMMANDS, assert_shown
from tests.manual.samples import write_samples
from tests.support import ROOT, free_port, streamcpd

# Lines that set a machine up, and what tests each in this module's stead.
NOT_TYPED = {
    "make": ".ci/run",
    ".ci/run": ".ci/run",
    ".ci/check-install": "tests/package",
    "git clone": ".ci/check-install",
    "pip": ".ci/check-install",
    "python3 -m venv": ".ci/check-install",
    "deploy/local-kafka": "tests/broker.py",
    "docker": "the tests of deploy/, which read its files",
    "kubectl": "the tests of deploy/, which read its files",
    # These need a running group with incidents.
    **{f"streamcpd {name}": "tests/service/test_steering.py" for name in _STEERING},
}

# Names that a default or plant.toml gives, which need the prefix too.
_IMPLIED = {
    "run": {"--group": "streamcpd", "--topic": "readings"},
    "resegment": {"--group": "streamcpd", "--alerts-topic": "streamcpd.alerts"},
    "publish": {},
    "inspect": {},
    "review": {},
}
_FILE_TOOLS = ("cat", "echo", "head", "ls", "printf")
_ENDING_FLAGS = {"--once", "--export", "--save-feedback", "--help"}
_open = build_opener(ProxyHandler({})).open


class Reader:
    """Kafka's names get a prefix, so that pages do not meet on the one broker."""

    def __init__(self, folder, in_process=True):
        self.folder, self._in_process = folder, in_process
        self.prefix = f"manual-{uuid.uuid4().hex[:8]}."
        self._names = {"__name__": "__main__"}
        write_samples(folder, self.prefix + "streamcpd")

    def follow(self, block):
        """Do what `block` says, and check what the page says that it prints."""
        run = {"python": self._python, "sh": self._sh, "console": self._console}[block.language]
        try:
            with contextlib.chdir(self.folder):
                printed = run(block)
            if block.output is not None:
                assert_shown(block.output, printed)
        except Exception as error:
            error.add_note(f"in the block at {block}")
            raise

    def _python(self, block):
        code = compile("\n" * (block.line - 1) + block.text, block.path, "exec")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, self._names)
        return printed.getvalue()

    def _sh(self, block):
        return "".join(self.type(line).stdout for line in _lines(block.text))

    def _console(self, block):
        for exchange in re.split(r"^\$ ", block.text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            line, *shown = exchange.splitlines()
            result = self.type(line)
            assert_shown("...".join(["", *shown, ""]), result.stderr + result.stdout)

    def type(self, line):
        """Run one line, which must succeed. One that would never end is stopped once ready."""
        words = _words(line)
        if re.match(rf"(\S*/)?({'|'.join(map(re.escape, NOT_TYPED))})( |$)", line.strip()):
            _check_names(words)
            return subprocess.CompletedProcess(line, 0, "", "")
        known = "streamcpd" in words or words[0] in _FILE_TOOLS
        assert known, f"nothing tests this line; see NOT_TYPED: {line}"
        assert not re.search(r"://|-host\b", line), f"tests keep to loopback: {line}"
        if _needs_kafka(words) or _never_ends(words):
            assert words[0] == "streamcpd", f"only a plain command can be led to Kafka: {line}"
            if _never_ends(words):
                with self.serving(line):
                    return subprocess.CompletedProcess(line, 0, "", "")
            result = streamcpd(*self._arguments(words), cwd=self.folder)
        elif words[0] == "streamcpd" and self._in_process and not {"|", ">", "<"} & set(words):
            ended = CliRunner().invoke(main, words[1:], catch_exceptions=False)
            result = subprocess.CompletedProcess(line, ended.exit_code, ended.stdout, ended.stderr)
        else:
            result = self._bash(line)
        assert result.returncode == 0, f"{line}\n{result.stderr}"
        return result

    @contextlib.contextmanager
    def serving(self, line):
        """Start a command that never ends, wait until it is ready, and afterwards stop it."""
        words, port = _words(line), free_port()
        is_review = words[1] == "review"
        arguments = [*self._arguments(words), "--port" if is_review else "--metrics-port", port]
        log = self.folder / f"{words[1]}.log"
        with log.open("w") as output:
            command = [sys.executable, "-m", "streamcpd", *map(str, arguments)]
            process = subprocess.Popen(command, cwd=self.folder, stdout=output, stderr=output)

        def address():
            assert process.poll() is None, f"{line}\n{log.read_text()}"
            if is_review:
                return re.search(rf"http://\S+:{port}/\S+/", log.read_text())
            with contextlib.suppress(OSError), _open(f"http://127.0.0.1:{port}/readyz"):
                return True

        try:
            ready = wait_for(address, line)
            if is_review:
                _reject_one(ready[0])
            yield
        finally:
            process.terminate()
            process.wait()
        assert process.returncode == 0, f"{line}\n{log.read_text()}"

    def _arguments(self, words):
        """The command's arguments, with the tests' broker and this reader's names in them."""
        if not _needs_kafka(words):
            return words[1:]
        command, *given = words[1:]
        for flag, name in _IMPLIED[command].items():
            given += [] if flag in given else [flag, name]
        broker = shared_broker()
        for place, flag in enumerate(given):
            if re.fullmatch(r"--(.*topic|group)", flag):
                given[place + 1] = name = self.prefix + given[place + 1]
                # The plant was there first, and the service before those who judge its alerts.
                is_read = flag == ("--topic" if command == "run" else "--alerts-topic")
                if is_read and name not in broker.admin(partition_counts):
                    broker.topic(name, exact=True)
        return [command, *given, "--brokers", broker.address]

    def _bash(self, line):
        prelude = 'streamcpd() { "$PYTHON" -m streamcpd "$@"; }; '
        # Without -f, the pipe ends where the file does.
        script = prelude + re.sub(r"(\btail [^|]*)-f ", r"\1", line)
        return subprocess.run(
            ["bash", "-o", "pipefail", "-c", script],
            env=os.environ | {"PYTHON": sys.executable},
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
        )


def _lines(text):
    return [line for line in text.replace("\\\n", "").splitlines() if _words(line)]


def _words(line):
    return [word for word in shlex.split(line, comments=True) if word != "&"]


def _command(words):
    return words[words.index("streamcpd") + 1] if "streamcpd" in words else None


def _needs_kafka(words):
    always = _command(words) in ("run", "publish", "resegment")
    return "--brokers" in words or (always and "--help" not in words)


def _never_ends(words):
    return _command(words) in ("run", "resegment", "review") and not _ENDING_FLAGS & set(words)


def _check_names(words):
    """A line that is not typed still names only files, flags and targets that exist."""
    for word in words:
        if word.startswith(("deploy/", ".ci/")):
            assert (ROOT / word).exists(), word
    if words[0] == "streamcpd":
        COMMANDS[words[1]].make_context(words[1], words[2:])
    if words[0] == "make":
        makefile = (ROOT / "Makefile").read_text()
        for target in (word for word in words[1:] if "=" not in word):
            assert f"\n{target}:" in makefile, f"there is no `make {target}`"


def _reject_one(address):
    """Answer the page's first question, so that later examples have an answer to work with."""
    with _open(address + "state") as response:
        state = json.load(response)
    if question := state["question"]:
        answer = {name: question[name] for name in ("track", "row")}
        answer |= {"revision": state["revision"], "reply": "no"}
        _open(address + "answer", json.dumps(answer).encode()).close()

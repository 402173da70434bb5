"""`forestlib form`: the form in a browser, served by Voilà to this machine alone."""

import json
import os
import secrets
import signal
import sys
import tempfile
import webbrowser
from pathlib import Path

import nbformat
from traitlets.config import Config
from voila.app import Voila

from forestlib.form.fields import LARGEST
from forestlib.publish.chapters import find_book, load_chapter


class _Server(Voila):
    browse = True

    def launch_browser(self) -> None:
        """Voilà calls this once it listens."""
        address = f"http://{self.ip}:{self.port}/?token={self.token}"
        print(f"The form is at {address}\nPress Ctrl-C here to end it, and to delete its files.", flush=True)
        if self.browse:
            webbrowser.open(address)


def serve(chapter: str, browse: bool) -> None:
    """Serve the form until the process is told to end. Each tab has a kernel and a folder of its own."""
    book, name = str(find_book()), load_chapter(chapter).name
    source = f"import os\nimport forestlib as fl\nos.chdir({book!r})\nfl.form({name!r})"
    cells = [nbformat.v4.new_markdown_cell("# Forest Harvest Planning"), nbformat.v4.new_code_cell(source)]
    kernel = {"name": "forestlib", "display_name": "forestlib", "language": "python"}
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
    page = Path(__file__).with_name("index.html.j2").read_text(encoding="utf-8")
    token = secrets.token_hex(24)
    files = {
        "page/forestlib.ipynb": nbformat.writes(
            nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        ),
        "kernels/forestlib/kernel.json": json.dumps(kernel | {"argv": command}),
        "voila/templates/forestlib/conf.json": json.dumps({"base_template": "lab"}),
        "voila/templates/forestlib/index.html.j2": page.replace("LARGEST", str(LARGEST)).replace(
            "TOKEN", token
        ),
    }
    with tempfile.TemporaryDirectory(prefix="fl", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_text(content, encoding="utf-8")
        os.environ |= dict.fromkeys(["JUPYTER_PATH", "TMPDIR", "TEMP"], folder)
        server = _Server(config=_settings(folder, token))
        server.browse = browse
        server.initialize([str(Path(folder, "page", "forestlib.ipynb"))])
        if hasattr(signal, "SIGHUP"):  # the terminal was closed
            signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
        server.start()  # at its end it shuts each kernel down, whose form then stops its run


def _settings(folder: str, token: str) -> Config:
    """Voilà's defaults ask for no token, answer to any host name, and take messages of 10 MB."""
    web = {
        "websocket_max_message_size": 3 * LARGEST,
        "ws_ping_interval": 0,  # on one machine no proxy needs pings, and a busy browser would miss them
        "allow_remote_access": False,
        "local_hostnames": ["localhost"],
    }
    own = {"ip": "127.0.0.1", "token": token, "open_browser": True, "log_level": "ERROR"}
    page = {
        "template": "forestlib",
        "file_denylist": [".*"],
        "extension_allowlist": ["@jupyter-widgets/jupyterlab-manager", "@voila-dashboards/widgets-manager8"],
    }
    lost_tabs = {"cull_idle_timeout": 3600}  # a tab that crashed cannot end its own kernel
    own |= {"tornado_settings": web, "connection_dir_root": folder}
    return Config(Voila=own, VoilaConfiguration=page, MappingKernelManager=lost_tabs)

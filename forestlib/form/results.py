"""A finished run: its downloads, and its report."""

import base64
import html
import io
import zipfile
from pathlib import Path

from forestlib.form.running import Run, parameter_file


def results(run: Run, chapter: str) -> str:
    """Markup for the downloads, above the report itself."""
    page, tables = run.out / f"{chapter}.html", io.BytesIO()
    with zipfile.ZipFile(tables, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(run.out.glob("tables/*")):
            archive.write(path, f"tables/{path.name}")
    names = {name: value.name if isinstance(value, Path) else value for name, value in run.values.items()}
    links = [_link("The report", page.name, page.read_bytes())]
    links += [_link("The workbook", path.name, path.read_bytes()) for path in run.out.glob("*.xlsx")]
    links += [_link("The tables", "tables.zip", tables.getvalue())]
    links += [_link("The parameters", "parameters.yaml", parameter_file(names).encode())]
    if isinstance(prices := run.values.get("prices"), Path) and prices.is_file():
        links += [_link("The prices", prices.name, prices.read_bytes())]
    command = html.escape(f"forestlib run {chapter} -f parameters.yaml --out report")
    return (
        f'<div class="fl-downloads">{" ".join(links)}</div>'
        '<div class="fl-hint">To repeat this run, load the parameters into the form again. Or put them beside your '
        f"files, and run <code>{command}</code></div>"
        '<iframe class="fl-report" title="The report" sandbox="allow-scripts allow-downloads" '
        f'srcdoc="{html.escape(page.read_text(encoding="utf-8"))}"></iframe>'
    )


def _link(label: str, name: str, content: bytes) -> str:
    address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
    return f'<a download="{html.escape(name)}" href="{address}">↓ {label}</a>'

"""A finished run: its downloads, and its report."""

import html
import io
import zipfile

from forestlib.form.parts import link
from forestlib.form.running import Run


def results(run: Run, chapter: str) -> str:
    """Markup for the downloads, above the report itself."""
    page, tables = run.out / f"{chapter}.html", io.BytesIO()
    with zipfile.ZipFile(tables, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(run.out.glob("tables/*")):
            archive.write(path, f"tables/{path.name}")
    links = [link("The report", page.name, page.read_bytes())]
    links += [link("The workbook", path.name, path.read_bytes()) for path in run.out.glob("*.xlsx")]
    links += [link("The tables", "tables.zip", tables.getvalue())]
    links += [link("The parameters", "parameters.yaml", run.saved.text().encode())]
    for name, path in run.inputs.items():
        if name == "prices" or name in run.generated:
            links += [link(f"The {name}", path.name, path.read_bytes())]
    command = html.escape(f"forestlib run {chapter} -f parameters.yaml --out report")
    return (
        f'<div class="fl-downloads">{" ".join(links)}</div>'
        '<div class="fl-hint">To repeat this run, load the parameters into the form again. Or put them beside your '
        f"files, and run <code>{command}</code></div>"
        '<iframe class="fl-report" title="The report" sandbox="allow-scripts allow-downloads" '
        f'srcdoc="{html.escape(page.read_text(encoding="utf-8"))}"></iframe>'
    )

// What the theme lacks: a cue on whatever scrolls sideways, and search excerpts made of prose.
addEventListener("DOMContentLoaded", () => {
  const boxes = ".fl-scroll, .pst-scrollable-table-container, div.math, .output.text_latex";
  let frame;

  function showCues() {
    const wide = [...document.querySelectorAll(boxes)].filter((box) => box.scrollWidth > box.clientWidth + 2);
    document.querySelectorAll(".fl-cue").forEach((cue) => cue.remove());
    const cue = '<div class="fl-cue" aria-hidden="true">Scroll sideways for more →</div>';
    wide.forEach((box) => box.insertAdjacentHTML("beforebegin", cue));
  }

  function showCuesSoon() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(showCues);
  }

  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    showCues();
    // Equations and cues have changed the page's height, so the target of a link has moved.
    const followedLink = performance.getEntriesByType("navigation")[0]?.type === "navigate";
    if (followedLink) document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
  });
  addEventListener("resize", showCuesSoon);
  addEventListener("toggle", showCuesSoon, { capture: true });

  if (typeof Search === "undefined") return;
  const greek = { lambda: "λ", Delta: "Δ", delta: "δ", mu: "μ", rho: "ρ", sigma: "σ", tau: "τ", psi: "ψ", varphi: "φ" };
  Search.htmlToText = (html, anchor) => {
    const article = new DOMParser().parseFromString(html, "text/html").querySelector("article.bd-article");
    const unread = "script, style, .headerlink, summary, .fl-offer, .fl-download, div.math, .text_latex, .hide .cell_input";
    article.querySelectorAll(unread).forEach((node) => node.remove());
    article.querySelectorAll("span.math").forEach((node) => {
      const symbol = node.textContent.slice(2, -2).replace(/\\([a-zA-Z]+)/g, (command, name) => greek[name] ?? command);
      node.textContent = /^[^\\{}]{1,12}$/.test(symbol) ? symbol.replace(/_/g, "") : "…";
    });
    article.querySelectorAll("td, th, figcaption").forEach((node) => node.append(" "));
    const part = (anchor && article.querySelector(`[id="${anchor.slice(1)}"]`)) || article;
    if (part.matches("dt")) part.append(": ", part.nextElementSibling ?? "");
    part.append(...part.querySelectorAll("pre")); // the excerpt is the first match, so code comes last
    return part.textContent.replace(/\s+/g, " ");
  };
});

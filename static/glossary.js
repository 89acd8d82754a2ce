// Explains the protocols' abbreviations, and anything with `data-tip`, on hover, focus or touch.
{
  const SKIPPED = `abbr, code, pre, script, noscript, textarea, select, datalist, button, svg,
    .chart, .tip, [role=listbox], [data-no-glossary]`;
  const main = document.querySelector("main");
  const tip = Object.assign(document.createElement("div"), {
    id: "tip",
    className: "tip",
    role: "tooltip",
    hidden: true,
  });
  main.append(tip);
  let terms = {};
  let explained;

  // Only a term's first use is a tab stop. Within a link, the link's own focus explains it.
  const abbreviation = (text, term, parent, stops) => {
    const abbr = Object.assign(document.createElement("abbr"), { textContent: text });
    abbr.dataset.term = term;
    if (!stops.has(term) && !parent.closest("a, summary, label, details:not([open])")) {
      abbr.tabIndex = 0;
      stops.add(term);
    }
    return abbr;
  };

  const mark = (root, pattern) => {
    const stops = new Set([...main.querySelectorAll("abbr[tabindex]")].map((abbr) => abbr.dataset.term));
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    const nodes = [];
    while (walker.nextNode()) nodes.push(walker.currentNode);
    for (const node of nodes) {
      // Threes: plain text, the abbreviation as written, and its term.
      const parts = node.data.split(pattern);
      if (parts.length === 1 || node.parentElement.closest(SKIPPED)) continue;
      // One span, so that a grid or a flex box still sees one item.
      const span = document.createElement("span");
      for (let n = 0; n < parts.length; n += 3) {
        span.append(parts[n]);
        if (parts[n + 1]) span.append(abbreviation(parts[n + 1], parts[n + 2], node.parentElement, stops));
      }
      node.replaceWith(span);
    }
  };

  const hide = () => {
    tip.hidden = true;
    explained?.removeAttribute("aria-describedby");
    explained = null;
  };

  // Each term's name, and then its meaning, unless the element has a tip of its own.
  const explanation = (element) => {
    const line = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
    const abbrs = element.dataset.term ? [element] : [...element.querySelectorAll("abbr[data-term]")];
    const entries = [...new Set(abbrs.map((abbr) => terms[abbr.dataset.term]))];
    if (element.dataset.tip) return [...entries.map(([name]) => line("strong", name)), element.dataset.tip];
    return entries.flatMap(([name, meaning]) => [line("strong", name), line("div", meaning)]);
  };

  const show = ({ target }) => {
    if (tip.contains(target)) return;
    hide();
    const element =
      target.closest("main [data-tip]") ?? target.closest("main abbr[data-term], main a:has(abbr)");
    if (!element) return;
    tip.replaceChildren(...explanation(element));
    tip.hidden = false;
    explained = element;
    element.setAttribute("aria-describedby", tip.id);
    const box = element.getBoundingClientRect();
    tip.style.top = `${box.bottom + scrollY}px`;
    const rightmost = document.documentElement.clientWidth - tip.offsetWidth - 8;
    tip.style.left = `${Math.max(8, Math.min(box.left, rightmost)) + scrollX}px`;
  };

  document.addEventListener("mouseover", show);
  document.addEventListener("focusin", show);
  document.addEventListener("focusout", hide);
  document.addEventListener("keydown", (event) => event.key === "Escape" && hide());

  const start = (loaded) => {
    terms = loaded;
    const names = Object.keys(terms).map((term) => term.replace("+", "\\+"));
    // Plurals and numbered revisions count, but not a part of a name such as LZ_WEST or QSE-1.
    const pattern = new RegExp(`(?<![\\w.-])((${names.join("|")})(?:s|(?<=PRR)\\d+)?)(?!\\w|[.-]\\w)`);
    const observer = new MutationObserver((changes) => {
      const added = changes.flatMap((change) => [...change.addedNodes]);
      for (const node of added)
        if (node instanceof Element && node.isConnected && !node.closest(SKIPPED)) mark(node, pattern);
      observer.takeRecords();
    });
    mark(main, pattern);
    observer.observe(main, { childList: true, subtree: true });
  };

  // Without the glossary, the page is still whole.
  fetch(document.currentScript.dataset.terms)
    .then((response) => response.json())
    .then(start, () => {});
}

// Draws each `.chart` from the JSON that follows it, also one added later. Plotly is fetched with the first.
{
  const drawn = new Set();
  let library;

  const loadPlotly = (src) =>
    (library ??= new Promise((onload, onerror) => {
      document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
    }));

  // Plotly cannot read CSS properties, so the browser works out each `var(--name)` for this theme.
  const colour = (value) => {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = value;
    const resolved = getComputedStyle(probe).color;
    probe.remove();
    return resolved;
  };

  const themed = (value, isColour = false) => {
    if (Array.isArray(value)) return value.map((each) => themed(each, isColour));
    if (value && typeof value === "object") {
      return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, themed(each, key.includes("color"))]));
    }
    return isColour && typeof value === "string" && value.startsWith("var(") ? colour(value) : value;
  };

  const styled = (layout, narrow) => {
    const axis = { automargin: true, gridcolor: "var(--line)", zerolinecolor: "var(--edge)" };
    return {
      height: narrow ? 420 : 360,
      margin: { t: 48, r: 16, b: 48, l: 56 },
      paper_bgcolor: "var(--surface)",
      plot_bgcolor: "var(--surface)",
      font: { family: getComputedStyle(document.body).fontFamily, color: "var(--ink)", size: narrow ? 11 : 12 },
      legend: narrow ? { orientation: "h", yref: "container", y: 0.01, yanchor: "bottom" } : {},
      modebar: { bgcolor: "var(--surface)", color: "var(--edge)", activecolor: "var(--link)" },
      hoverlabel: { bgcolor: "var(--surface)", bordercolor: "var(--edge)", font: { color: "var(--ink)" }, namelength: -1 },
      // On a touch screen a drag must scroll the page, not zoom the chart.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      ...layout,
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
    };
  };

  const draw = async (chart) => {
    try {
      await loadPlotly(chart.dataset.plotly);
    } catch {
      library = null;
      chart.textContent = "The chart could not be loaded. Reload the page to try again.";
      return;
    }
    if (!chart.isConnected) return;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    if (!chart.classList.contains("drawn")) chart.replaceChildren();
    chart.classList.add("drawn");
    const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
    await Plotly.react(chart, themed(data), themed(styled(layout, chart.clientWidth < 700)), config);
    chart.dispatchEvent(new Event("chartdrawn", { bubbles: true }));
  };

  const keepUp = () => {
    for (const chart of drawn) {
      if (chart.isConnected) continue;
      drawn.delete(chart);
      window.Plotly?.purge(chart);
    }
    for (const chart of document.querySelectorAll(".chart")) {
      if (drawn.has(chart)) continue;
      drawn.add(chart);
      draw(chart);
    }
  };

  keepUp();
  new MutationObserver(keepUp).observe(document.querySelector("main"), { childList: true, subtree: true });
  document.addEventListener("themechange", () => drawn.forEach(draw));
}

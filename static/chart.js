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
      return Object.fromEntries(
        Object.entries(value).map(([key, each]) => [key, themed(each, key.includes("color"))]),
      );
    }
    return isColour && typeof value === "string" && value.startsWith("var(") ? colour(value) : value;
  };

  // Plotly wraps no text, and on a phone would cut off a title's "(simulated data)".
  const wrapped = (text, width) =>
    text.replace(new RegExp(`(.{1,${width}})(?:\\s+|$)`, "g"), "$1<br>").replace(/<br>$/, "");

  // Long names of bars would leave no room for the bars. Hover text keeps them whole.
  const shortNames = ([trace], width) => {
    const tickvals = trace?.orientation === "h" ? trace.y : [];
    if (!tickvals.some((name) => name.length > width)) return {};
    const half = width / 2;
    const ticktext = tickvals.map((name) =>
      name.length > width ? `${name.slice(0, half)}…${name.slice(-half)} ` : `${name} `,
    );
    return { tickmode: "array", tickvals, ticktext };
  };

  const styled = (data, layout, width) => {
    const narrow = width < 700;
    const text = wrapped(layout.title?.text ?? "", Math.floor(width / 9));
    const axis = { automargin: true, gridcolor: "var(--line)", zerolinecolor: "var(--edge)" };
    return {
      height: narrow ? 420 : 360,
      paper_bgcolor: "var(--surface)",
      plot_bgcolor: "var(--surface)",
      font: {
        family: getComputedStyle(document.body).fontFamily,
        color: "var(--ink)",
        size: narrow ? 11 : 12,
      },
      legend: narrow ? { orientation: "h", yref: "container", y: 0.01, yanchor: "bottom" } : {},
      modebar: { bgcolor: "var(--surface)", color: "var(--edge)", activecolor: "var(--link)" },
      hoverlabel: {
        bgcolor: "var(--surface)",
        bordercolor: "var(--edge)",
        font: { color: "var(--ink)" },
        namelength: -1,
      },
      // On a touch screen a drag must scroll the page, not zoom the chart.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      ...layout,
      margin: { t: 30 + 18 * text.split("<br>").length, r: 16, b: 52, l: 60, ...layout.margin },
      title: {
        ...layout.title,
        text,
        x: 14 / width,
        y: 1,
        yanchor: "top",
        pad: { t: text.includes("<br>") ? 24 : 14 },
      },
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis, ...shortNames(data, Math.floor(width / 17)) },
    };
  };

  // Ticks that were placed for a clock change are too few once zoomed in. Plotly's own keep one offset.
  const retickOnZoom = (chart, { xaxis, meta }) =>
    chart.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change) {
        Plotly.relayout(chart, { "xaxis.tickmode": "auto", "xaxis.title.text": meta.zoomed_title });
      } else if (change["xaxis.autorange"]) {
        Plotly.relayout(chart, { "xaxis.tickmode": "array", "xaxis.title.text": xaxis.title.text });
      }
    });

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
    const isNew = !chart.classList.contains("drawn");
    if (isNew) chart.replaceChildren();
    chart.classList.add("drawn");
    const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
    await Plotly.react(chart, themed(data), themed(styled(data, layout, chart.clientWidth || 700)), config);
    if (isNew && layout.meta?.zoomed_title) retickOnZoom(chart, layout);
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

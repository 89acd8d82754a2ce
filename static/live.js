// Keeps a page current: asks for it again, and swaps in each `[data-panel]` that has changed.
{
  const EVERY_MS = 20_000;
  const root = document.getElementById("live");
  const message = document.getElementById("connection");
  const [label, button] = root.querySelectorAll(".live-switch > :not(.pulse)");
  // Each panel as it last came, since charts and the glossary change the one on the page.
  const served = new Map();
  // Ages go by the server's clock, since this computer's may be wrong.
  let skew = Date.parse(root.dataset.now) - Date.now();
  let version = root.dataset.version;
  let heardAt = Date.now();
  let paused = false;
  let asking = false;

  const age = (ms) => {
    const minutes = Math.floor(ms / 60_000);
    if (minutes < 1) return "just now";
    if (minutes < 120) return `${minutes} min ago`;
    const hours = Math.floor(minutes / 60);
    return hours < 48 ? `${hours} h ago` : `${Math.floor(hours / 24)} days ago`;
  };

  const showAges = () => {
    for (const time of root.querySelectorAll(".fresh time")) {
      time.dataset.age = age(Date.now() + skew - Date.parse(time.dateTime));
    }
  };

  const say = (text) => {
    root.classList.toggle("adrift", paused || Boolean(text));
    if (message.textContent === text) return;
    message.className = text && "note error";
    message.textContent = text;
  };

  const panelsOf = (page) => [...page.querySelectorAll("[data-panel]")];
  // Each match in the old panel, with the one at its place in the fresh panel.
  const pairs = (selector, old, fresh) => {
    const others = fresh.querySelectorAll(selector);
    return [...old.querySelectorAll(selector)]
      .map((each, n) => [each, others[n]])
      .filter(([, other]) => other);
  };

  // Lines that the reader has hidden stay hidden.
  const keepHiddenLines = (chart, fresh) => {
    const hidden = (chart.data ?? [])
      .filter((line) => line.visible === "legendonly")
      .map((line) => line.name);
    const figure = JSON.parse(fresh.nextElementSibling.textContent);
    for (const line of figure.data) if (hidden.includes(line.name)) line.visible = "legendonly";
    fresh.nextElementSibling.textContent = JSON.stringify(figure);
    fresh.style.minHeight = `${chart.offsetHeight}px`;
  };

  // The same link if it is still there, or else whatever has taken its place, or else the panel itself.
  const counterpart = (element, old, fresh) => {
    const [before, after] = [old, fresh].map((each) => [
      ...each.querySelectorAll("a[href], summary, .scroll"),
    ]);
    const same = element.href && after.find((each) => each.href === element.href);
    return same || after[before.indexOf(element)] || Object.assign(fresh, { tabIndex: -1 });
  };

  const swap = (old, fresh) => {
    const focused = old.contains(document.activeElement) && counterpart(document.activeElement, old, fresh);
    const scrolled = pairs(".scroll", old, fresh).map(([a, b]) => [b, a.scrollLeft, a.scrollTop]);
    for (const [a, b] of pairs("details", old, fresh)) b.open = a.open;
    for (const [a, b] of pairs(".chart", old, fresh)) keepHiddenLines(a, b);
    old.replaceWith(fresh);
    for (const [box, left, top] of scrolled) box.scrollTo(left, top);
    if (focused) focused.focus({ preventScroll: true });
  };

  // What no swap can change: which panels there are, and the banner of simulated data.
  const outline = (page) => {
    const names = panelsOf(page).map((each) => each.dataset.panel);
    return JSON.stringify([names, page.querySelector(".site .simulated") !== null]);
  };

  const show = (page) => {
    if (outline(document) !== outline(page)) return location.reload();
    const [before, after] = [panelsOf(document), panelsOf(page)];
    after.forEach((fresh, n) => {
      if (served.get(n) === fresh.outerHTML) return;
      served.set(n, fresh.outerHTML);
      swap(before[n], document.adoptNode(fresh));
    });
  };

  const update = async () => {
    showAges();
    if (paused || asking || document.hidden) return;
    asking = true;
    try {
      const options = {
        headers: { "If-None-Match": version },
        redirect: "manual",
        signal: AbortSignal.timeout(EVERY_MS),
      };
      const response = await fetch(location.href, options);
      if (response.type === "opaqueredirect")
        return say("You are signed out, so this page has stopped updating. Reload it to sign in.");
      if (response.status !== 304) {
        const page = new DOMParser().parseFromString(await response.text(), "text/html");
        const fresh = page.getElementById("live");
        if (!response.ok || !fresh) throw new Error(response.statusText);
        skew = Date.parse(fresh.dataset.now) - Date.now();
        version = fresh.dataset.version;
        show(page);
      }
      heardAt = Date.now();
      say("");
    } catch {
      const zone = {
        timeZone: "America/Chicago",
        timeZoneName: "short",
        hour: "2-digit",
        minute: "2-digit",
        hourCycle: "h23",
      };
      const since = new Date(heardAt + skew).toLocaleTimeString("en-US", zone);
      say(
        `The server has not answered since ${since}, so these numbers may be out of date. This page keeps trying.`,
      );
    } finally {
      asking = false;
      showAges();
    }
  };

  button.addEventListener("click", () => {
    paused = !paused;
    [label.textContent, button.textContent] = paused ? ["Paused", "Resume"] : ["Updating", "Pause"];
    say("");
    update();
  });
  button.parentElement.hidden = false;
  document.addEventListener("visibilitychange", update);
  addEventListener("online", update);
  setInterval(update, EVERY_MS);
  showAges();
}

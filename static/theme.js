// Light or dark. It runs before the first paint, so a page never flashes in the other theme.
{
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  const announce = () => document.dispatchEvent(new Event("themechange"));
  // A browser that blocks storage throws. The choice then lasts for this page only.
  const withStorage = (use) => {
    try {
      return use(localStorage);
    } catch {
      return null;
    }
  };

  const chosen = withStorage((storage) => storage.getItem("theme"));
  if (chosen) root.dataset.theme = chosen;
  system.addEventListener("change", announce);

  document.addEventListener("click", (event) => {
    if (!event.target.closest(".theme")) return;
    const theme = (root.dataset.theme ?? systemTheme()) === "dark" ? "light" : "dark";
    // Going back to the system's theme follows the system again.
    if (theme === systemTheme()) {
      delete root.dataset.theme;
      withStorage((storage) => storage.removeItem("theme"));
    } else {
      root.dataset.theme = theme;
      withStorage((storage) => storage.setItem("theme", theme));
    }
    announce();
  });
}

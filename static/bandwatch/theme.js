// Runs before the first paint, so that a chosen theme never flashes.
if (localStorage.getItem("theme")) document.documentElement.dataset.theme = localStorage.getItem("theme");

document.addEventListener("click", (event) => {
  if (!event.target.closest("#theme")) return;
  const root = document.documentElement.dataset;
  const dark = root.theme === "dark" || (root.theme !== "light" && matchMedia("(prefers-color-scheme: dark)").matches);
  localStorage.setItem("theme", (root.theme = dark ? "light" : "dark"));
  document.dispatchEvent(new Event("themed"));
});

// The replay's controls. The server works out each moment; this only chooses which to ask for.
(() => {
  const $ = (id) => document.getElementById(id);
  const slider = $("slider");
  if (!slider) return;
  const stops = JSON.parse($("stops").textContent);
  let playing = null;

  function show(second) {
    slider.value = second;
    const time = new Date(slider.valueAsNumber * 1000).toISOString().slice(11, 19);
    $("moment").value = `${time} IST`;
    slider.setAttribute("aria-valuetext", $("moment").value);
    const address = new URL(location);
    address.searchParams.set("at", time);
    address.searchParams.set("contract", $("charted").value);
    history.replaceState(null, "", address);
    document.dispatchEvent(new Event("refresh-now"));
  }

  function play(on) {
    clearInterval(playing);
    playing = null;
    $("play").textContent = on ? "Pause" : "Play";
    if (!on) return;
    if (slider.value === slider.max) slider.value = slider.min;
    playing = setInterval(() => {
      show(slider.valueAsNumber + Number($("speed").value) / 2);
      if (slider.value === slider.max) play(false);
    }, 500);
  }

  function jump(stop) {
    if (!stop) return;
    play(false);
    $("charted").value = stop[1];
    show(stop[0]);
  }

  slider.addEventListener("input", () => ($("moment").value = `${new Date(slider.value * 1000).toISOString().slice(11, 19)} IST`));
  slider.addEventListener("change", () => show(slider.valueAsNumber));
  $("charted").addEventListener("change", () => show(slider.valueAsNumber));
  $("play").addEventListener("click", () => play(!playing));
  $("next").addEventListener("click", () => jump(stops.find(([second]) => second > slider.valueAsNumber) ?? stops[0]));
  $("previous").addEventListener("click", () => jump(stops.findLast(([second]) => second < slider.valueAsNumber)));
})();

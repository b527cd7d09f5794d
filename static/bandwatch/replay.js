// The replay's controls. The server works out each moment; this only chooses which to ask for.
(() => {
  const $ = (id) => document.getElementById(id);
  const slider = $("slider");
  if (!slider) return;
  const stops = JSON.parse($("stops").textContent);
  let playing = null;
  // Finer than the slider, since a finding can fall between two seconds. Such times sort as text.
  let time = slider.dataset.at;

  const clock = (second) => new Date(second * 1000).toISOString().slice(11, 19);

  function slide(second) {
    slider.value = second;
    show(clock(slider.valueAsNumber));
  }

  function show(moment) {
    time = moment;
    $("moment").value = `${time.slice(0, 8)} IST`;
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
      slide(slider.valueAsNumber + Number($("speed").value) / 2);
      if (slider.value === slider.max) play(false);
    }, 500);
  }

  function jump(stop) {
    if (!stop) return;
    play(false);
    $("charted").value = stop[1];
    slider.value = Math.ceil(Date.parse(`1970-01-01T${stop[0]}Z`) / 1000);
    show(stop[0]);
  }

  const order = ([at, contract]) => (at === time ? [contract, $("charted").value] : [at, time]);
  const isLater = (stop) => order(stop)[0] > order(stop)[1];
  const isEarlier = (stop) => order(stop)[0] < order(stop)[1];

  slider.addEventListener("input", () => ($("moment").value = `${clock(slider.valueAsNumber)} IST`));
  slider.addEventListener("change", () => slide(slider.valueAsNumber));
  $("charted").addEventListener("change", () => show(time));
  $("play").addEventListener("click", () => play(!playing));
  $("next").addEventListener("click", () => jump(stops.find(isLater) ?? stops[0]));
  $("previous").addEventListener("click", () => jump(stops.findLast(isEarlier)));
})();

// The report: the charts of one sensor at a time, and a table of every change.
(() => {
  const COLOURS = {
    level: "#0284c7",
    trend: "#16a34a",
    variance: "#d97706",
    dynamics: "#9333ea",
    stuck: "#dc2626",
  };
  const MUTED = "#94a3b8";
  const TABLE_PAGE = 200;

  const byId = (id) => document.getElementById(id);
  const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
  const colourOf = (change) => (change.muted ? MUTED : COLOURS[change.kind]);

  const sensors = JSON.parse(byId("content").textContent);
  const changes = sensors.flatMap((sensor) =>
    sensor.changes.map((change) =>
      Object.assign(change, { sensor, row: change.index - sensor.firstIndex }),
    ),
  );
  const severalDetectors = new Set(changes.map((change) => change.detector)).size > 1;
  let sensor, view, chosen;

  function bytes(base64) {
    const text = atob(base64),
      decoded = new Uint8Array(text.length);
    for (let place = 0; place < text.length; place++) decoded[place] = text.charCodeAt(place);
    return decoded;
  }

  function numbers({ doubles, singles, offset }) {
    if (doubles !== undefined) return new Float64Array(bytes(doubles).buffer);
    const values = new Float64Array(new Float32Array(bytes(singles).buffer));
    for (let place = 0; place < values.length; place++) values[place] += offset;
    return values;
  }

  function timeLabel({ times, clock }) {
    const each = times.doubles === undefined ? null : numbers(times);
    return (row) => formatTime(each ? each[row] : times.start + row * times.step, clock);
  }

  /** Marks for the changes, and a band on every second segment. */
  function decoration(own, labelled = () => false) {
    const label = (change) =>
      severalDetectors ? `${change.kind} (${change.detector})` : change.kind;
    const marks = own.map((change) => ({
      row: change.row,
      colour: colourOf(change),
      dashed: change.muted,
      label: labelled(change) && label(change),
    }));
    const bounds = [...new Set(own.filter((change) => !change.muted).map((change) => change.row))];
    const bands = bounds.map((from, place) => ({ from, to: bounds[place + 1] ?? sensor.rows }));
    return { marks, bands: bands.filter((_, place) => place % 2 === 0) };
  }

  function drawEvidence(evidence, own) {
    for (const { name, curves, rows, edges, shades } of evidence) {
      const holder = element("div", "evidence", byId("charts"));
      const options = { title: name, height: 120, ...decoration(own) };
      if (curves) {
        const unpacked = curves.map((curve) => ({
          rows: numbers(curve.rows),
          values: numbers(curve.values),
        }));
        new Curves(holder, view, { ...options, curves: unpacked });
      } else {
        new Heat(holder, view, {
          ...options,
          rows: numbers(rows),
          edges,
          shades: bytes(shades),
        });
      }
    }
  }

  function showSensor(wanted) {
    sensor = wanted;
    byId("sensor").selectedIndex = sensors.indexOf(sensor);
    byId("charts").replaceChildren();
    view = new View(sensor.rows, { label: timeLabel(sensor) });
    view.onChange(({ from, to }) => {
      const ends = [Math.ceil(from), Math.min(Math.floor(to), sensor.rows - 1)];
      const [first, last] = ends.map((row) => (row + sensor.firstIndex).toLocaleString("en"));
      byId("range").textContent = `rows ${first} to ${last}${sensor.clock ? ", times in UTC" : ""}`;
    });
    view.reset();
    for (const { name, values, evidence } of sensor.channels) {
      const own = sensor.changes.filter((change) => [null, name].includes(change.channel));
      new Line(byId("charts"), view, {
        title: name,
        values: numbers(values),
        height: sensor.channels.length > 2 ? 130 : 210,
        ...decoration(own, (change) => change.channels?.includes(name) ?? true),
      });
      drawEvidence(evidence, own);
    }
    drawEvidence(sensor.evidence, sensor.changes);
  }

  function goTo(change) {
    if (!change) return;
    if (change.sensor !== sensor) showSensor(change.sensor);
    chosen?.line?.classList.remove("chosen");
    chosen = change;
    chosen.line?.classList.add("chosen");
    const reach = Math.min(Math.max(sensor.rows / 20, 20), 500);
    view.show(change.row - reach, change.row + reach);
  }

  const step = (by) => goTo(changes[changes.indexOf(chosen) + by] ?? changes.at(by > 0 ? 0 : -1));

  const COLUMNS = [
    ["sensor", "", (change) => change.stream],
    ["time", "time", (change) => change.time],
    ["row", "number", (change) => change.index],
    ["kind", "kind", (change) => change.kind],
    ["what changed", "", (change) => change.summary + (change.muted ? " (muted)" : "")],
    ["confidence", "number", (change) => change.confidence.toFixed(3)],
    severalDetectors && ["detector", "", (change) => change.detector],
    changes.some((change) => change.detected_index !== null) && [
      "delay in rows",
      "number",
      (change) => (change.detected_index === null ? "" : change.detected_index - change.index),
    ],
    changes.some((change) => change.details) && ["evidence", "details", (change) => change.details],
  ].filter(Boolean);

  function addLine(body, change) {
    const line = (change.line = element("tr", change.muted ? "muted" : "", body));
    for (const [, className, cell] of COLUMNS) element("td", className, line, cell(change));
    line.querySelector(".kind").style.color = colourOf(change);
    line.tabIndex = 0;
    line.onclick = () => {
      goTo(change);
      const moved = change.channel ?? change.channels[0];
      const place = sensor.channels.findIndex(({ name }) => name === moved);
      document.querySelectorAll("#charts > .chart")[place]?.scrollIntoView({ block: "center" });
    };
    line.onkeydown = ({ key }) => key === "Enter" && line.click();
  }

  function list(most = TABLE_PAGE) {
    const sought = byId("filter").value.toLowerCase();
    const text = (change) =>
      COLUMNS.map(([, , cell]) => cell(change))
        .join(" ")
        .toLowerCase();
    const matching = sought ? changes.filter((change) => text(change).includes(sought)) : changes;
    const body = document.querySelector("tbody");
    body.replaceChildren();
    for (const change of matching.slice(0, most)) addLine(body, change);
    byId("listed").textContent = `${body.children.length} of ${counted(changes.length, "change")}`;
    byId("more").hidden = matching.length <= most;
    byId("more").onclick = () => list(most + TABLE_PAGE);
  }

  function wire() {
    const pan = (share) => view.pan(share * (view.to - view.from));
    const actions = [
      ["p", "previous", () => step(-1)],
      ["n", "next", () => step(1)],
      ["+", "closer", () => view.zoom(0.5)],
      ["-", "farther", () => view.zoom(2)],
      ["0", "reset", () => view.reset()],
      ["ArrowLeft", null, () => pan(-0.25)],
      ["ArrowRight", null, () => pan(0.25)],
    ];
    for (const [, id, action] of actions) if (id) byId(id).onclick = action;
    document.onkeydown = (event) => {
      if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey)
        return;
      actions.find(([key]) => key === event.key)?.[2]();
    };
    byId("sensor").onchange = ({ target }) => showSensor(sensors[target.selectedIndex]);
    byId("filter").oninput = () => list();
  }

  const rows = sensors.reduce((sum, each) => sum + each.rows, 0);
  const muted = changes.filter((change) => change.muted).length;
  byId("summary").textContent =
    `${counted(changes.length, "change")}${muted ? ` (${muted} muted)` : ""} ` +
    `in ${counted(rows, "row")} of ${counted(sensors.length, "sensor")}`;
  for (const each of sensors) {
    element(
      "option",
      "",
      byId("sensor"),
      `${each.name} (${counted(each.changes.length, "change")})`,
    );
  }
  for (const [name, className] of COLUMNS)
    element("th", className, document.querySelector("thead tr"), name);
  list();
  if (sensors.length) {
    showSensor(changes[0]?.sensor ?? sensors[0]);
    wire();
  }
})();

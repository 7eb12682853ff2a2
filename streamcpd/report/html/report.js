// The report: an overview of every sensor, the charts of one, and a table of changes.
// The address's fragment holds what is on show, so that a reload or a link brings it back.
(() => {
  const SEVERITIES = ["critical", "warning", "info"];
  const SAVE_MILLISECONDS = 100;

  const byId = (id) => document.getElementById(id);
  const { sensors, zone } = JSON.parse(byId("content").textContent);
  const changes = sensors.flatMap((sensor) =>
    sensor.changes.map((change) => Object.assign(change, { sensor })),
  );
  const byChannel = sensors.length === 1;
  const overviews = [];
  let sensor, charts, chosen, saving;
  let folds = [];

  const countOf = (own, state) => own.filter((change) => stateOf(change) === state).length;

  /** Sort by the number of critical alerts, then of warnings, and so on. */
  function worstFirst(items, statesOf) {
    const counts = (item) =>
      SEVERITIES.map((state) => statesOf(item).filter((each) => each === state).length);
    const ranked = items.map((item) => [counts(item), item]);
    ranked.sort(([a], [b]) => b.map((count, place) => count - a[place]).find(Boolean) ?? 0);
    return ranked.map(([, item]) => item);
  }

  // The table.

  const columns = changeColumns(changes);
  const table = new SortableTable(byId("changes"), columns, {
    onPick(change) {
      goTo(change);
      byId("sensor-card").scrollIntoView();
      scrollToChart();
    },
  });

  function list() {
    const all = byId("scope").value === "all";
    const own = all ? changes : (sensor?.changes ?? []);
    const sought = byId("filter").value.toLowerCase();
    const text = (change) => printable(columns.map((column) => column.text(change)).join(" "));
    const matching = sought
      ? own.filter((change) => text(change).toLowerCase().includes(sought))
      : own;
    byId("changes").classList.toggle("all", all);
    byId("listed").textContent =
      (sought ? `${matching.length} of ` : "") + counted(own.length, "change");
    table.update(matching);
  }

  // The charts of one sensor.

  function showSensor(wanted) {
    if (wanted === sensor) return;
    sensor = wanted;
    byId("sensor").selectedIndex = ranked.indexOf(sensor);
    for (const each of [charts, ...folds]) each?.remove();
    const panels = new Map();
    charts = new SensorCharts(byId("charts"), sensor, {
      onSelect: choose,
      onPanel: (name, panel) => panels.set(name, panel),
    });
    folds = [...sensor.channels, { evidence: sensor.evidence }]
      .filter(({ evidence }) => evidence.length)
      .map(
        ({ name, evidence }) =>
          new EvidenceFold(panels.get(name) ?? charts.element, evidence, charts, name),
      );
    charts.view.onChange(showRange);
    if (!byChannel) for (const overview of overviews) overview.update({ chosen: sensor.name });
    showRange();
    choose();
    list();
  }

  function showRange() {
    const { from, to, axis } = charts.view;
    const rows = [search(axis.positions, from), search(axis.positions, to)];
    if (!(axis.positions[rows[1]] <= to)) rows[1]--;
    const [first, last] = rows.map((row) => (row + sensor.firstIndex).toLocaleString("en"));
    byId("range").textContent = rows[0] > rows[1] ? "no rows" : `rows ${first} to ${last}`;
  }

  function choose(change) {
    chosen = change;
    charts.select(change?.id);
    table.choose(change);
    for (const fold of folds) fold.update();
    describeChosen();
  }

  function describeChosen() {
    const panel = byId("chosen");
    panel.replaceChildren();
    panel.className = chosen ? stateOf(chosen) : "";
    const sentence = element("p", chosen ? "sentence" : "quiet", panel);
    if (!chosen)
      return sentence.append(
        sensor.changes.length
          ? "Click a mark, or Next, to read its alert."
          : "No change was found in this sensor.",
      );
    badge(sentence, stateOf(chosen));
    element("span", "", sentence, chosen.summary);
    element("button", "", sentence, "Zoom to it").onclick = () => {
      charts.reveal(chosen.id);
      scrollToChart();
    };
    element("small", "quiet", panel, changeFacts(chosen));
  }

  function goTo(change) {
    if (!change) return;
    showSensor(change.sensor);
    choose(change);
    charts.reveal(change.id);
  }

  const scrollToChart = () => charts.panelOf(chosen?.id)?.scrollIntoView({ block: "nearest" });

  function step(by) {
    const own = sensor.changes;
    goTo((chosen && own[own.indexOf(chosen) + by]) ?? own.at(by > 0 ? 0 : -1));
    scrollToChart();
  }

  // The overview.

  /** Go to the worst alert that began in a cell, or else was open in it, or else to its readings. */
  function pick(name, from, to) {
    showSensor(byChannel ? sensor : sensors.find((each) => each.name === name));
    const own = sensor.changes.filter(
      (change) => !change.returns_from && (!byChannel || concerns(change, name)),
    );
    const ends = new Map(sensor.changes.map((change) => [change.returns_from, change.time]));
    const touches = ({ id, time }) =>
      toSeconds(time) < to && toSeconds(ends.get(id) ?? time) >= from;
    const [worst] = own.filter(touches).sort((a, b) => urgency(stateOf(b)) - urgency(stateOf(a)));
    byId("sensor-card").scrollIntoView({ block: "nearest" });
    if (worst) goTo(worst);
    else if (from === undefined) charts.view.reset();
    else
      charts.view.show(
        ...[2 * from - to, 2 * to - from].map((time) => charts.axis.positionOf(time)),
      );
    if (byChannel) charts.unfold(name).scrollIntoView({ block: "nearest" });
  }

  /** Sensors with dates and sensors with plain numbers cannot share an axis. */
  function drawOverviews() {
    for (const clock of [true, false]) {
      const rows = sensors.filter((each) => each.clock === clock).flatMap((each) => each.overview);
      if (!rows.length) continue;
      const overview = new Overview(byId("overview"), { onPick: pick });
      overview.update({
        clock,
        rows: worstFirst(rows, (row) => row.spans.map(([, , state]) => state)),
      });
      overviews.push(overview);
    }
  }

  // What is on show, in the address.

  function save() {
    clearTimeout(saving);
    const { from, to, isWhole } = charts.view;
    const state = {
      sensor: sensor.name,
      ...(chosen && { alert: chosen.id }),
      ...(!isWhole && { from, to }),
      ...(sensor.clock && { zone: Zone.name }),
      sort: (table.descending ? "-" : "") + table.column.name,
      list: byId("scope").value,
    };
    history.replaceState(null, "", `#${new URLSearchParams(state)}`);
  }

  /** A wheel sends more events than browsers allow changes of address. */
  function saveSoon() {
    clearTimeout(saving);
    saving = setTimeout(save, SAVE_MILLISECONDS);
  }

  function restore() {
    const state = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    Zone.use(state.zone);
    const sort = state.sort ?? "-severity";
    table.sortBy(
      columns.find(({ name }) => name === sort.replace(/^-/, "")) ?? columns[0],
      sort.startsWith("-"),
    );
    byId("scope").value = state.list === "all" ? "all" : "sensor";
    showSensor(sensors.find(({ name }) => name === state.sensor) ?? ranked[0]);
    const worst = sensor.changes.toSorted((a, b) => urgency(stateOf(b)) - urgency(stateOf(a)))[0];
    choose(
      sensor.changes.find(({ id }) => id === state.alert) ?? (state.sensor ? undefined : worst),
    );
    if (state.sensor === sensor.name && Number(state.from) < Number(state.to))
      charts.view.show(Number(state.from), Number(state.to));
    else charts.view.reset();
    list();
  }

  function wire() {
    const pan = (share) => charts.view.pan(share * (charts.view.to - charts.view.from));
    const actions = [
      ["p", "previous", () => step(-1)],
      ["n", "next", () => step(1)],
      ["+", "closer", () => charts.view.zoom(0.5)],
      ["-", "farther", () => charts.view.zoom(2)],
      ["0", "reset", () => charts.view.reset()],
      ["ArrowLeft", null, () => pan(-0.25)],
      ["ArrowRight", null, () => pan(0.25)],
    ];
    for (const [, id, action] of actions) if (id) byId(id).onclick = action;
    document.onkeydown = (event) => {
      if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey)
        return;
      actions.find(([key]) => key === event.key)?.[2]();
    };
    byId("sensor").onchange = ({ target }) => showSensor(ranked[target.selectedIndex]);
    byId("filter").oninput = list;
    byId("scope").onchange = list;
    Zone.onChange(list);
    Zone.onChange(describeChosen);
    for (const type of ["click", "dblclick", "change", "keyup"]) addEventListener(type, save);
    addEventListener("wheel", saveSoon);
    addEventListener("hashchange", restore);
  }

  function writeHeader() {
    const rows = sensors.reduce((sum, each) => sum + each.rows, 0);
    byId("summary").textContent =
      `${counted(changes.length, "change")} in ${counted(rows, "row")} of ${counted(sensors.length, "sensor")}`;
    for (const state of [...SEVERITIES, "all-clear", "muted"]) {
      const count = countOf(changes, state);
      if (count) badge(byId("severities"), state, `${count.toLocaleString("en")} ${state}`);
    }
  }

  const ranked = worstFirst(sensors, (each) => each.changes.map(stateOf));
  for (const each of ranked)
    element(
      "option",
      "",
      byId("sensor"),
      `${each.name} (${counted(each.changes.length, "change")})`,
    );
  byId("scope").hidden = byChannel;
  byId("overview").hidden = sensors.flatMap((each) => each.overview).length < 2;
  byId("sensor-card").hidden = byId("changes").hidden = !sensors.length;
  writeHeader();
  if (!sensors.length) return;
  Zone.use(zone);
  drawOverviews();
  restore();
  wire();
  if (sensors.some((each) => each.clock)) zonePicker(byId("zone"));
})();

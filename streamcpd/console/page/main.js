// Chooses the page by its address.
import { showHome } from "./home.js";
import { showIncident } from "./incident.js";
import { showSensor } from "./sensor.js";

const main = document.querySelector("main");
const path = location.pathname.slice(new URL(document.baseURI).pathname.length);
zonePicker(document.querySelector("nav"));
if (path.startsWith("incidents/")) showIncident(main, path.slice("incidents/".length));
else if (path === "sensor") showSensor(main, Object.fromEntries(new URLSearchParams(location.search)));
else showHome(main);

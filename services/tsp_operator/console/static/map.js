// The map of one crash. Without a tile server it asks nobody but the console for anything.
import { me } from "./api.js";
import { addBaseMap } from "./base_map.js";
import { h, svg } from "./dom.js";
import { doubts } from "./places.js";

const [AREA_ZOOM, STREET_ZOOM, CLOSE_ZOOM] = [10, 15, 17];

// Leaflet takes a string as markup, so every label goes in as an element.
const label = (text) => h("span", null, text);

export class CrashMap {
  #map;
  #crash = L.layerGroup();
  #around = L.layerGroup();
  #position;
  #redrawBase;
  #closeUp = h("button", { type: "button", class: "close-up", onclick: () => this.#zoom() }, "Close up");
  /** The crash and the way that it came. */
  #scene = [];
  #notice = h("p", { class: "notice" }, "The position is unknown.");

  constructor(element, leaving) {
    this.#map = L.map(element, { scrollWheelZoom: false, attributionControl: false, zoomAnimation: false, maxZoom: 19 }).setView([0, 0], 2);
    this.#around.addTo(this.#map);
    this.#crash.addTo(this.#map);
    L.control.scale().addTo(this.#map);
    this.#redrawBase = addBaseMap(this.#map, leaving, () => this.#taken());
    L.DomEvent.disableClickPropagation(this.#closeUp);
    this.#map.on("zoomend", () => (this.#closeUp.textContent = this.#isClose() ? "Whole area" : "Close up"));
    this.#map.on("zoomend", () => element.classList.toggle("far", this.#map.getZoom() < 8));
    element.append(this.#closeUp, this.#notice);
    leaving.addEventListener("abort", () => this.#map.remove());
  }

  #isClose = () => this.#map.getZoom() >= 14;

  #zoom() {
    if (this.#isClose()) this.#map.setView(this.#scene[0], AREA_ZOOM, { animate: false });
    else this.#map.fitBounds(this.#scene, { maxZoom: CLOSE_ZOOM, padding: [40, 40], animate: false });
  }

  /** Where the marks and labels are, which matter more than a town's name. */
  #taken() {
    const element = this.#map.getContainer();
    const { x, y } = element.getBoundingClientRect();
    return [...element.querySelectorAll(".crash, .course path, .hospital, .area-name, .leaflet-control, .close-up, .credit")]
      .map((each) => each.getBoundingClientRect())
      .map(({ left, top, right, bottom }) => L.bounds([left - x + 6, top - y + 6], [right - x - 6, bottom - y - 6]));
  }

  /** From the vehicle's own position, even if an operator has corrected it. */
  #showTravel({ location, travel }) {
    if (!location || !travel) return;
    const trail = [location, ...(travel.earlier ?? [])].map((each) => [each.latitude, each.longitude]);
    if (trail.length > 1) L.polyline(trail, { className: "trail", interactive: false }).addTo(this.#crash);
    for (const each of trail.slice(1)) L.circleMarker(each, { radius: 4, className: "earlier" }).bindTooltip(label("An earlier position")).addTo(this.#crash);
    this.#scene.push(...trail);
    if (travel.headingDeg === undefined) return;
    const arrow = svg("svg", { viewBox: "-28 -28 56 56", role: "img", "aria-label": `Heading ${Math.round(travel.headingDeg)}°` },
      svg("path", { d: "M0-28l7 11h-4.5v7h-5v-7h-4.5z", transform: `rotate(${travel.headingDeg})` }));
    L.marker(trail[0], { icon: L.divIcon({ html: arrow, className: "course", iconSize: [56, 56] }), interactive: false, keyboard: false }).addTo(this.#crash);
  }

  /** The next click, and no other, is a corrected position. */
  pick(onPick) {
    const element = this.#map.getContainer();
    element.classList.add("picking");
    element.scrollIntoView({ block: "nearest" });
    this.#map.off("click").once("click", ({ latlng }) => {
      element.classList.remove("picking");
      L.circleMarker(latlng, { radius: 9, className: "other" }).addTo(this.#crash);
      onPick(latlng.wrap());
    });
  }

  /** A proposed correction, on a map of its own. The crash may have had no position. */
  showMove(from, to) {
    this.#notice.hidden = true;
    const ends = from ? [from, to] : [to];
    const fit = () => this.#map.fitBounds(ends, { padding: [44, 44], maxZoom: from ? 15 : 7, animate: false });
    fit().on("resize", fit);
    L.polyline(ends, { className: "move", interactive: false }).addTo(this.#crash);
    const mark = (position, className, name, direction) =>
      L.circleMarker(position, { radius: 7, className }).bindTooltip(label(name), { permanent: true, direction }).addTo(this.#crash);
    if (from) mark(from, "crash", "From", from[0] > to[0] ? "top" : "bottom");
    mark(to, "other", "To", from?.[0] > to[0] ? "bottom" : "top");
  }

  /** Whether the position is new. */
  showCrash({ row: { position }, incident }) {
    const moved = String(position) !== this.#position;
    this.#position = String(position);
    this.#notice.hidden = Boolean(position);
    this.#crash.clearLayers();
    this.#closeUp.hidden = !position;
    if (position) {
      const doubt = doubts(incident).length ? " doubtful" : "";
      const radius = Math.min(incident.notification?.location?.accuracyM ?? 0, 1e6);
      const accuracy = L.latLng(position).toBounds(2 * radius);
      this.#scene = [position, accuracy.getSouthWest(), accuracy.getNorthEast()];
      if (moved) this.#map.fitBounds(accuracy, { maxZoom: me.tiles || me.places.streets ? STREET_ZOOM : AREA_ZOOM, animate: false });
      L.circle(position, { radius, className: `accuracy${doubt}` }).addTo(this.#crash);
      this.#showTravel(incident.reported?.report ?? {});
      L.circleMarker(position, { radius: 9, className: `crash${doubt}` }).addTo(this.#crash);
    }
    return moved;
  }

  showSurroundings({ areas, centres, nearby }) {
    this.#around.clearLayers();
    const shapes = areas.map((area) => {
      // The name goes on the first part, which should not be an islet.
      if (area.geometry.type === "MultiPolygon") area.geometry.coordinates.sort((a, b) => b[0].length - a[0].length);
      return L.geoJSON(area.geometry, { className: "area", interactive: false });
    });
    shapes.forEach((shape, index) => {
      // A name that would stand in an enclosed area would seem to be that one's.
      const own = shape.getBounds();
      const covers = (other) => !other.equals(own) && own.contains(other) && other.contains(own.getCenter());
      if (!shapes.some((each) => covers(each.getBounds()))) {
        shape.bindTooltip(label(areas[index].name), { permanent: true, direction: "center", className: "area-name" });
      }
      shape.addTo(this.#around).bringToBack();
    });
    for (const each of centres) {
      const icon = L.divIcon({ html: label("H"), className: "hospital", iconSize: [18, 18] });
      L.marker([each.latitude, each.longitude], { icon, keyboard: false, pane: "tilePane", zIndexOffset: 1000 }).bindTooltip(label(each.name)).addTo(this.#around);
    }
    for (const each of nearby) L.circleMarker(each.position, { radius: 5, className: "other" }).bindTooltip(label(each.vehicle)).addTo(this.#around);
    this.#redrawBase();
  }
}

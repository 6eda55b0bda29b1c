// The map. Without a tile server it shows the PSAP areas alone, and asks nobody for anything.
import { me } from "./api.js";
import { h } from "./dom.js";

// Leaflet takes a string as markup, so every label goes in as an element.
const label = (text) => h("span", null, text);

export class CrashMap {
  #map;
  #crash = L.layerGroup();
  #around = L.layerGroup();
  #position;
  #notice = h("p", { class: "notice" }, "The position is unknown.");

  constructor(element, leaving) {
    this.#map = L.map(element, { scrollWheelZoom: false, attributionControl: false, zoomAnimation: false }).setView([0, 0], 2);
    this.#around.addTo(this.#map);
    this.#crash.addTo(this.#map);
    L.control.scale().addTo(this.#map);
    if (me.tiles) {
      L.tileLayer(me.tiles.url, { maxZoom: 19, referrerPolicy: "origin" }).addTo(this.#map);
      element.append(h("small", { class: "credit" }, me.tiles.credit));
    }
    element.append(this.#notice);
    leaving.addEventListener("abort", () => this.#map.remove());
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

  /** Whether the position is new. */
  showCrash({ row: { position }, incident }) {
    const moved = String(position) !== this.#position;
    this.#position = String(position);
    this.#notice.hidden = Boolean(position);
    this.#crash.clearLayers();
    if (position) {
      L.circle(position, { radius: incident.notification?.location.accuracyM ?? 0, className: "accuracy" }).addTo(this.#crash);
      L.circleMarker(position, { radius: 9, className: "crash" }).addTo(this.#crash);
      if (moved) this.#map.setView(position, me.tiles ? 15 : 9, { animate: false });
    }
    return moved;
  }

  showSurroundings({ areas, centres, nearby }) {
    this.#around.clearLayers();
    for (const area of areas) {
      // The name goes on the first part, which should not be an islet.
      if (area.geometry.type === "MultiPolygon") area.geometry.coordinates.sort((a, b) => b[0].length - a[0].length);
      L.geoJSON(area.geometry, { className: "area", interactive: false })
        .bindTooltip(label(area.name), { permanent: true, direction: "center", className: "area-name" })
        .addTo(this.#around)
        .bringToBack();
    }
    for (const each of centres) {
      const icon = L.divIcon({ html: label("H"), className: "hospital", iconSize: [18, 18] });
      L.marker([each.latitude, each.longitude], { icon, keyboard: false, pane: "tilePane", zIndexOffset: 1000 }).bindTooltip(label(each.name)).addTo(this.#around);
    }
    for (const each of nearby) L.circleMarker(each.position, { radius: 5, className: "other" }).bindTooltip(label(each.vehicle)).addTo(this.#around);
  }
}

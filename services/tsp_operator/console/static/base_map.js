// What lies under a crash: coasts, borders and towns, and over them the user's street map if there is one.
import { get, me } from "./api.js";
import { h } from "./dom.js";

// As in places/outlines.py.
const SHEET_DEG = 10;
const STEPS_A_DEGREE = 500;
const FINE_FROM_ZOOM = 6;
const MAX_SPAN_DEG = 60;

const sheets = new Map();
const libraries = new Map();

function once(memory, key, load) {
  if (!memory.has(key)) memory.set(key, load().catch((error) => (memory.delete(key), Promise.reject(error))));
  return memory.get(key);
}

const library = (name) =>
  once(libraries, name, () => new Promise((onload, onerror) => document.head.append(h("script", { src: `/static/vendor/${name}.js`, onload, onerror }))));

function points(steps, turn) {
  const path = [];
  for (let at = 0, north = 0, east = 0; at < steps.length; at += 2) {
    path.push([(north += steps[at]) / STEPS_A_DEGREE, (east += steps[at + 1]) / STEPS_A_DEGREE + turn]);
  }
  return path;
}

function pane(map, name, zIndex) {
  Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
}

/** Each is a sheet's name, and how far to move it if the map has gone round the world. */
function sheetsInView(map) {
  if (map.getZoom() < FINE_FROM_ZOOM) return [-360, 0, 360].map((turn) => `world ${turn}`);
  const view = map.getBounds();
  const corner = (degrees) => Math.floor(degrees / SHEET_DEG) * SHEET_DEG;
  const found = [];
  for (let south = corner(view.getSouth()); south < view.getNorth(); south += SHEET_DEG) {
    for (let west = corner(view.getWest()); west < view.getEast(); west += SHEET_DEG) {
      const turn = 360 * Math.floor((west + 180) / 360);
      found.push(`${south}_${west - turn} ${turn}`);
    }
  }
  return found;
}

function outlines(map, leaving) {
  pane(map, "land", 150);
  pane(map, "borders", 160);
  const drawn = new Map();
  return () => {
    const wanted = sheetsInView(map);
    for (const [key, group] of drawn) if (!wanted.includes(key)) drawn.delete(key), group.remove();
    for (const key of wanted.filter((each) => !drawn.has(each))) {
      const [name, turn] = key.split(" ");
      const group = L.layerGroup().addTo(map);
      drawn.set(key, group);
      once(sheets, name, () => get(`map/outlines/${name}`)).then((sheet) => {
        for (const [layer, paths] of Object.entries(leaving.aborted ? {} : sheet)) {
          const [shape, pane] = ["land", "lakes"].includes(layer) ? [L.polygon, "land"] : [L.polyline, "borders"];
          if (paths.length) shape(paths.map((each) => points(each, Number(turn))), { pane, className: layer, interactive: false }).addTo(group);
        }
      }, () => drawn.delete(key));
    }
  };
}

function towns(map, leaving, taken) {
  pane(map, "towns", 170);
  const group = L.layerGroup().addTo(map);
  let found = [];
  let asked;

  function draw() {
    group.clearLayers();
    const boxes = taken();
    const [middle, view] = [map.getCenter().lng, L.bounds([0, 0], map.getSize())];
    // The largest come first, and each takes its room from the smaller.
    for (const [name, latitude, longitude] of found) {
      const position = [latitude, longitude + 360 * Math.round((middle - longitude) / 360)];
      const { x, y } = map.latLngToContainerPoint(position);
      const sides = [1, -1].map((side) => L.bounds([x - 4 * side, y - 10], [x + (24 + 7 * name.length) * side, y + 10]));
      const box = sides.find((side) => view.contains(side) && !boxes.some((each) => each.intersects(side)));
      if (!box) continue;
      boxes.push(box);
      const icon = L.divIcon({ html: h("span", null, name), className: box === sides[0] ? "town" : "town leftwards", iconSize: [5, 5] });
      L.marker(position, { icon, pane: "towns", interactive: false, keyboard: false }).addTo(group);
    }
  }

  return async () => {
    // Rounded outwards, so that a small move asks for nothing, and the URL does not tell where a crash is.
    const view = map.getBounds();
    const box = [Math.floor(view.getSouth() * 4), Math.floor(view.getWest() * 4), Math.ceil(view.getNorth() * 4), Math.ceil(view.getEast() * 4)].map((each) => each / 4);
    if (asked !== String(box)) {
      asked = String(box);
      const fits = Math.max(box[2] - box[0], box[3] - box[1]) <= MAX_SPAN_DEG;
      const answer = fits ? await get(`map/towns?box=${box}`).catch(() => null) : { towns: [] };
      if (asked !== String(box) || leaving.aborted) return;
      if (answer) found = answer.towns;
      else asked = null;
    }
    draw();
  };
}

/** Roads and their names from the common schemas: those of Protomaps, OpenMapTiles and Shortbread. */
function streetStyle(map) {
  const { PolygonSymbolizer, LineSymbolizer, LineLabelSymbolizer, CenteredTextSymbolizer, exp } = protomapsL;
  const colour = (name) => {
    const probe = map.getContainer().appendChild(h("i"));
    probe.style.color = `var(--${name})`;
    const { color } = getComputedStyle(probe);
    probe.remove();
    return color;
  };
  const [land, water, building, road, text] = ["land", "water", "line", "road", "text"].map(colour);
  const rules = (layers, symbolizer, more) => layers.map((dataLayer) => ({ dataLayer, symbolizer, ...more }));
  const isArea = (_, { geomType }) => geomType === 3;
  const kind = ({ props }) => props.kind ?? props.class ?? props["pmap:kind"];
  const isMain = (_, each) => /^(highway|major_road|motorway|trunk|primary)$/.test(kind(each));
  const isMinor = (_, each) => !isMain(_, each) && !/^(rail|transit|ferry|aerialway|path|footway)$/.test(kind(each));
  const line = (width) => new LineSymbolizer({ color: road, width: exp(1.5, [[8, width / 16], [18, width]]) });
  const label = (size) => ({ labelProps: ["name", "ref"], fill: text, stroke: land, width: 2, font: `${size} system-ui, sans-serif` });
  const roads = ["roads", "transportation", "streets"];
  return {
    paintRules: [
      ...rules(["earth", "landcover", "landuse", "land"], new PolygonSymbolizer({ fill: land }), { filter: isArea }),
      ...rules(["water", "water_polygons", "ocean"], new PolygonSymbolizer({ fill: water }), { filter: isArea }),
      ...rules(["buildings", "building"], new PolygonSymbolizer({ fill: building, opacity: 0.5 }), { filter: isArea }),
      ...rules(roads, line(7), { filter: isMinor }),
      ...rules(roads, line(16), { filter: isMain }),
    ],
    labelRules: [
      ...rules(["roads", "transportation_name", "street_labels"], new LineLabelSymbolizer(label("12px")), { minzoom: 12 }),
      ...rules(["places", "place", "place_labels"], new CenteredTextSymbolizer(label("600 13px")), { minzoom: 12 }),
    ],
  };
}

/** On canvases, because the library's own layer needs blob: URLs, which the page's policy bars. */
function imageTiles(archive, options) {
  const layer = L.gridLayer(options);
  layer.createTile = ({ z, x, y }, done) => {
    const canvas = h("canvas");
    archive.getZxy(z, x, y).then(async (tile) => {
      if (!tile) return;
      const image = await createImageBitmap(new Blob([tile.data]));
      Object.assign(canvas, { width: image.width, height: image.height }).getContext("2d").drawImage(image, 0, 0);
    }).then(() => done(null, canvas), (error) => done(error, canvas));
    return canvas;
  };
  return layer;
}

async function streets(map, leaving) {
  const { vector, zooms: [least, most] } = me.places.streets;
  const url = "/api/map/streets.pmtiles";
  await library(vector ? "protomaps-leaflet" : "pmtiles");
  const { ok } = await fetch(url, { headers: { Range: "bytes=0-126" } });
  if (!ok) throw new Error("The file has gone.");
  if (leaving.aborted) return;
  if (!vector) return imageTiles(new pmtiles.PMTiles(url), { minZoom: least, maxNativeZoom: most, maxZoom: 19 }).addTo(map);
  const layer = protomapsL.leafletLayer({ url, maxDataZoom: most, maxZoom: 19, ...streetStyle(map) }).addTo(map);
  // A canvas does not follow the theme by itself.
  const repaint = () => (Object.assign(layer, streetStyle(map)).clearLayout(), layer.redraw());
  const theme = new MutationObserver(repaint);
  theme.observe(document.documentElement, { attributeFilter: ["data-theme"] });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint, { signal: leaving });
  leaving.addEventListener("abort", () => theme.disconnect());
}

/** `taken` gives the boxes on the screen that no town's name may cover. Returns a function that draws it afresh. */
export function addBaseMap(map, leaving, taken) {
  const credit = h("small", { class: "credit" }, [me.tiles?.credit || me.places.streets?.credit, !me.tiles && "GeoNames · Natural Earth"].filter(Boolean).join(" · "));
  map.getContainer().append(credit);
  if (me.tiles) L.tileLayer(me.tiles.url, { maxZoom: 19, referrerPolicy: "origin" }).addTo(map);
  if (me.places.streets) streets(map, leaving).catch(() => credit.prepend("The street map cannot be read · "));
  if (me.tiles) return () => {};
  const layers = [outlines(map, leaving), towns(map, leaving, taken)];
  let timer;
  // After the page has been drawn, and once for a run of moves.
  const redraw = () => (clearTimeout(timer), (timer = setTimeout(() => leaving.aborted || layers.forEach((draw) => draw()), 150)));
  map.on("moveend", redraw);
  redraw();
  return redraw;
}

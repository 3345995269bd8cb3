// Shows the draws that viewer.cpp has put into the page. Text from a trace only ever becomes text nodes.
(function () {
  "use strict";

  const root = document.currentScript.previousElementSibling;
  const data = JSON.parse(root.querySelector("script").textContent);

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  // ---- Pictures, as packed_picture.hpp stores them

  const CACHED_BYTES = 256 << 20;
  const cache = new Map();

  async function inflate(text) {
    const binary = atob(text);
    const packed = new Uint8Array(binary.length);
    for (let index = 0; index < packed.length; ++index) packed[index] = binary.charCodeAt(index);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Uint8Array(await new Response(stream).arrayBuffer());
  }

  function applyChanges(picture, changes, bytes) {
    const texels = (picture.bottom - picture.top) * picture.width;
    const first = picture.top * picture.width * picture.size;
    let next = texels;
    for (let plane = 0; plane < picture.size; ++plane) {
      let value = 0;
      for (let texel = 0; texel < texels; ++texel) {
        if (changes[texel] === 0) continue;
        value = (value + changes[next++]) & 255;
        bytes[first + texel * picture.size + plane] = value;
      }
    }
  }

  async function bytesOf(id) {
    if (cache.has(id)) return cache.get(id);
    const chain = [];
    let base = id;
    for (; base !== null && !cache.has(base); base = data.pictures[base].base) chain.unshift(data.pictures[base]);
    const {width, height, size} = data.pictures[id];
    const bytes = base !== null ? cache.get(base).slice() : new Uint8Array(width * height * size);
    for (const picture of chain) applyChanges(picture, await inflate(picture.data), bytes);
    cache.set(id, bytes);
    let total = [...cache.values()].reduce((sum, each) => sum + each.length, 0);
    for (const [oldest, each] of cache) {
      if (total <= CACHED_BYTES) break;
      total -= each.length;
      cache.delete(oldest);
    }
    return bytes;
  }

  function bitsAt(bytes, start, offset, count) {
    let bits = 0;
    for (let byte = (offset + count + 7 >> 3) - 1; byte >= offset >> 3; --byte) bits = bits * 256 + bytes[start + byte];
    return Math.floor(bits / (1 << (offset & 7))) % 2 ** count;
  }

  // Floats of 10, 11 and 16 bits all have 5 of exponent.
  function smallFloat(bits, mantissaBits) {
    const fraction = (bits & (1 << mantissaBits) - 1) / (1 << mantissaBits);
    const exponent = bits >> mantissaBits & 31;
    if (exponent === 31) return fraction === 0 ? Infinity : NaN;
    return exponent === 0 ? fraction / 16384 : (1 + fraction) * (1 << exponent) / 32768;
  }

  // Gives a function from the place of a texel to the channel's value, as a shader would read it but for the sRGB curve.
  function readerOf({bits, offset, numeric}, bytes) {
    const view = new DataView(bytes.buffer);
    const byte = offset >> 3;
    const half = 2 ** (bits - 1);
    let raw = start => bitsAt(bytes, start, offset, bits);
    if (bits === 8 && offset % 8 === 0) raw = start => bytes[start + byte];
    if (bits === 16 && offset % 8 === 0) raw = start => view.getUint16(start + byte, true);
    const signed = start => raw(start) - (raw(start) >= half ? 2 * half : 0);
    if (numeric === "sfloat" && bits === 64) return start => view.getFloat64(start + byte, true);
    if (numeric === "sfloat" && bits === 32) return start => view.getFloat32(start + byte, true);
    return {
      unorm: start => raw(start) / (2 * half - 1),
      snorm: start => Math.max(-1, signed(start) / (half - 1)),
      uint: raw,
      sint: signed,
      ufloat: start => smallFloat(raw(start), bits - 5),
      sfloat: start => (raw(start) >= half ? -1 : 1) * smallFloat(raw(start), 10),
      shared: start => raw(start) * 2 ** (bitsAt(bytes, start, 27, 5) - 24),
    }[numeric];
  }

  async function load(id) {
    const picture = data.pictures[id];
    const bytes = await bytesOf(id);
    return {...picture, bytes, readers: picture.channels.map(channel => readerOf(channel, bytes))};
  }

  function rangeOf(picture, readers) {
    let [low, high] = [Infinity, -Infinity];
    for (let start = 0; start < picture.bytes.length; start += picture.size) {
      for (const read of readers) {
        const value = read(start);
        if (value < low && value > -Infinity) low = value;
        if (value > high && value < Infinity) high = value;
      }
    }
    return low < high ? [low, high] : [0, 1];
  }

  // `channel` is a place among the channels, or -1 for colour. NaN is magenta.
  function paint(canvas, picture, channel, fitsRange) {
    const readers = channel >= 0 && picture.readers[channel] ? [picture.readers[channel]] : picture.readers.slice(0, 3);
    const isColour = "RGB".includes(picture.channels[0].name) && !picture.channels[0].numeric.endsWith("int");
    const [low, high] = fitsRange || !isColour ? rangeOf(picture, readers) : [0, 1];
    const scale = 255 / (high - low);
    const image = new ImageData(picture.width, picture.height);
    const pixels = image.data;
    const [red, green, blue] = readers.length === 1 ? Array(3).fill(readers[0]) : [readers[0], readers[1], readers[2] || (() => low)];
    for (let start = 0, pixel = 0; pixel < pixels.length; start += picture.size, pixel += 4) {
      const r = red(start), g = green(start), b = blue(start);
      const isNumber = !Number.isNaN(r) && !Number.isNaN(g) && !Number.isNaN(b);
      pixels[pixel] = isNumber ? (r - low) * scale : 255;
      pixels[pixel + 1] = isNumber ? (g - low) * scale : 0;
      pixels[pixel + 2] = isNumber ? (b - low) * scale : 255;
      pixels[pixel + 3] = 255;
    }
    Object.assign(canvas, {width: picture.width, height: picture.height});
    canvas.getContext("2d").putImageData(image, 0, 0);
  }

  // Dims what is the same in both, and paints the rest from yellow, for one step, to red.
  function markDifference(canvas, one, other) {
    const context = canvas.getContext("2d");
    const image = context.getImageData(0, 0, one.width, one.height);
    for (let start = 0, pixel = 0; pixel < image.data.length; start += one.size, pixel += 4) {
      let differs = false;
      for (let byte = start; byte < start + one.size; ++byte) differs = differs || one.bytes[byte] !== other.bytes[byte];
      if (differs) {
        const error = Math.max(...one.readers.map((read, index) => Math.abs(read(start) - other.readers[index](start))));
        image.data.set([255, 240 * (1 - Math.log2(Math.max(1, 255 * error)) / 8), 0], pixel);
      } else {
        image.data.fill(16 + (image.data[pixel] + 2 * image.data[pixel + 1] + image.data[pixel + 2]) / 16, pixel, pixel + 3);
      }
    }
    context.putImageData(image, 0, 0);
  }

  function texelText(picture, x, y) {
    const start = (y * picture.width + x) * picture.size;
    return picture.channels.map((channel, index) => {
      const value = picture.readers[index](start);
      const text = channel.numeric.endsWith("int") ? value : Number(value.toPrecision(channel.numeric === "unorm" && channel.bits <= 8 ? 3 : 7));
      return `${channel.name} ${text}` + (channel.numeric === "unorm" && channel.bits === 8 ? ` (${Math.round(value * 255)})` : "");
    }).join("  ");
  }

  // ---- The picture in the middle

  const hasTwoSides = data.sides.length === 2;
  const choices = (names, properties) => element("select", properties, ...names.map(name => new Option(name)));
  const targetChoice = choices([], {className: "target", ariaLabel: "picture"});
  const sideChoice = choices(["first side", "second side", "difference"], {className: "side", ariaLabel: "side", hidden: !hasTwoSides});
  const channelChoice = choices(["RGB", "R", "G", "B", "A"], {className: "channel", ariaLabel: "channel"});
  const rangeChoice = element("input", {type: "checkbox"});
  const zoomText = element("output", {className: "zoom"});
  const canvas = element("canvas", {});
  const excuse = element("p", {});
  const stage = element("div", {className: "stage"}, canvas, excuse);
  const readout = element("div", {className: "readout"});
  const view = {zoom: 1, x: 0, y: 0, size: "", pictures: [], targets: [], request: 0};

  function place(zoom, x, y) {
    Object.assign(view, {zoom, x, y});
    canvas.style.transform = `translate(${x}px, ${y}px) scale(${zoom})`;
    zoomText.value = `${Math.round(100 * zoom)}%`;
  }

  function fit() {
    const zoom = Math.min(stage.clientWidth / canvas.width, stage.clientHeight / canvas.height);
    place(zoom, (stage.clientWidth - zoom * canvas.width) / 2, (stage.clientHeight - zoom * canvas.height) / 2);
  }

  function zoomBy(factor, x = stage.clientWidth / 2, y = stage.clientHeight / 2) {
    const zoom = Math.min(256, Math.max(1 / 64, view.zoom * factor));
    place(zoom, x - (x - view.x) * zoom / view.zoom, y - (y - view.y) * zoom / view.zoom);
  }

  async function showPicture() {
    const request = ++view.request;
    root.dataset.ready = false;
    const target = view.targets[targetChoice.selectedIndex];
    const ids = target ? target.ids : [];
    const pictures = ids.includes(null) ? [] : await Promise.all(ids.map(load));
    if (request === view.request) present(target, pictures);
  }

  function present(target, pictures) {
    view.pictures = pictures;
    canvas.hidden = pictures.length === 0;
    excuse.textContent = canvas.hidden ? (target ? "This picture is left out." : "This draw has no picture.") : "";
    readout.textContent = canvas.hidden ? "" : pictures[0].format;
    if (!canvas.hidden) {
      paint(canvas, pictures[hasTwoSides && sideChoice.selectedIndex === 1 ? 1 : 0], channelChoice.selectedIndex - 1, rangeChoice.checked);
      if (hasTwoSides && sideChoice.selectedIndex === 2 && pictures[0].format === pictures[1].format) markDifference(canvas, ...pictures);
      if (view.size !== `${canvas.width}x${canvas.height}`) fit();
      view.size = `${canvas.width}x${canvas.height}`;
    }
    root.dataset.ready = true;
  }

  function pointIn(event) {
    const box = stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  stage.addEventListener("wheel", event => {
    event.preventDefault();
    zoomBy(event.deltaY < 0 ? 1.25 : 0.8, ...pointIn(event));
  });
  stage.addEventListener("pointerdown", event => stage.setPointerCapture(event.pointerId));
  stage.addEventListener("pointermove", event => {
    if (event.buttons) place(view.zoom, view.x + event.movementX, view.y + event.movementY);
    const [left, top] = pointIn(event);
    const [x, y] = [Math.floor((left - view.x) / view.zoom), Math.floor((top - view.y) / view.zoom)];
    if (x < 0 || y < 0 || view.pictures.length === 0 || view.pictures.some(each => x >= each.width || y >= each.height)) return;
    const lines = view.pictures.map((each, side) => (hasTwoSides ? ["first:  ", "second: "][side] : "") + texelText(each, x, y));
    readout.textContent = [`(${x}, ${y}) of ${view.pictures[0].format}`, ...lines].join("\n");
  });
  for (const control of [targetChoice, sideChoice, channelChoice, rangeChoice]) control.addEventListener("change", showPicture);
  window.addEventListener("resize", fit);

  // ---- What the draw has bound

  const details = element("aside", {});
  const opened = new Map();

  function rowsOf(sections) {
    const values = sections.map(section => new Map(section.rows));
    return [...new Set(sections.flatMap(section => section.rows.map(row => row[0])))].map(name => {
      const texts = values.map(each => each.has(name) ? each.get(name) : "none");
      const differs = new Set(texts).size > 1;
      return element("tr", {className: differs ? "changed" : ""}, element("td", {}, name), element("td", {}, differs ? texts.join(" \u2192 ") : texts[0]));
    });
  }

  function codeOf(sections) {
    const shown = sections[sections.length - 1].code;
    if (sections[0].code === shown) return element("pre", {}, shown.join("\n"));
    const known = new Set(sections[0].code);
    return element("pre", {}, ...shown.map(line => element("span", {className: known.has(line) ? "" : "changed"}, line + "\n")));
  }

  function thumbnailOf(target) {
    const thumbnail = element("canvas", {className: "thumbnail", title: target.name, width: 1, height: 1});
    load(target.ids[0]).then(picture => paint(thumbnail, picture, -1, false));
    thumbnail.addEventListener("click", () => {
      targetChoice.selectedIndex = view.targets.indexOf(target);
      showPicture();
    });
    return thumbnail;
  }

  // `sections` has one for each side.
  function sectionOf(sections, hasFewBindings) {
    const section = sections[0];
    const targets = Object.keys(section.pictures || {}).sort().map(moment => ({
      name: section.title + (section.kind === "attachment" || moment === "after" ? `, ${moment} the draw` : ""),
      key: `${section.key} ${moment}`,
      ids: sections.map(each => moment in each.pictures ? each.pictures[moment] : null),
    }));
    view.targets.push(...targets);
    const differs = sections.some(each => each !== section);
    const summary = element("summary", {}, section.title + (differs ? " (differs)" : ""));
    const made = element("details", {className: section.kind + (differs ? " changed" : "")}, summary);
    const fill = () => {
      if (made.children.length > 1) return;
      if (section.kind !== "attachment") made.append(...targets.filter(target => target.ids[0] !== null).map(thumbnailOf));
      made.append(...section.notes.map(note => element("p", {className: "unsure"}, note)), element("table", {}, ...rowsOf(sections)));
      if (sections.every(each => each.code)) made.append(codeOf(sections));
    };
    const isBrief = ["draw", "values"].includes(section.kind) || (section.kind === "binding" && hasFewBindings);
    const startsOpen = isBrief || (differs && section.kind !== "attachment");
    made.open = opened.has(section.key) ? opened.get(section.key) : startsOpen;
    if (made.open) fill();
    made.addEventListener("toggle", fill);
    summary.addEventListener("click", () => opened.set(section.key, !made.open));
    return made;
  }

  // ---- The list

  const list = element("div", {className: "list"});
  const search = element("input", {type: "search", placeholder: "Search names, labels, numbers", ariaLabel: "search"});
  const entries = [];
  let chosen = null;

  function choose(entry) {
    const {draw, button} = entry;
    if (chosen) chosen.button.ariaCurrent = "false";
    chosen = entry;
    button.ariaCurrent = "true";
    if (entries.length > 1) button.scrollIntoView({block: "nearest"});
    root.dataset.draw = draw.number;

    const shown = view.targets[targetChoice.selectedIndex];
    view.targets = [];
    const sides = draw.sides.map(ids => ids.map(id => data.sections[id]));
    const partners = section => sides.map(side => side.find(other => other.key === section.key) || {...section, rows: [], pictures: {}, code: undefined});
    details.replaceChildren(element("h3", {}, `Draw ${draw.number}, ${draw.pipeline}`));
    if (draw.labels.length > 0) details.append(element("p", {className: "muted"}, draw.labels.join(" / ")));
    if (hasTwoSides) details.append(...data.sides.map((label, side) => element("p", {className: "muted"}, `${["First", "Second"][side]}: ${label}`)));
    const hasFewBindings = sides[0].filter(section => section.kind === "binding").length <= 6;
    details.append(...sides[0].map(section => sectionOf(hasTwoSides ? partners(section) : [section], hasFewBindings)));

    targetChoice.replaceChildren(...view.targets.map(target => new Option(target.name)));
    const isAfter = target => target.key.endsWith("after");
    const preferred = [
      target => isAfter(target) && shown && target.key === shown.key,
      target => isAfter(target) && new Set(target.ids).size > 1,
      isAfter,
    ];
    targetChoice.selectedIndex = [...preferred.map(test => view.targets.findIndex(test)), 0].find(index => index >= 0);
    showPicture();
  }

  function fillList() {
    let headings = [];
    let passes = 0;
    for (const draw of data.draws) {
      const path = [["frame", draw.frame], ["pass", draw.pass], ...draw.labels.map(label => ["label", label])];
      const kept = path.findIndex(([, key], depth) => !headings[depth] || headings[depth].key !== key);
      headings = headings.slice(0, kept < 0 ? path.length : kept);
      for (const [className, key] of path.slice(headings.length)) {
        if (className === "frame") passes = 0;
        let text = className === "frame" ? `Frame ${key}` : key;
        if (className === "pass") text = draw.target ? `Pass ${passes++}: ${draw.target}` : "Without attachments";
        const line = list.appendChild(element("div", {className, title: text}, text));
        line.style.setProperty("--depth", Math.min(headings.length, 5));
        headings.push({key, line});
      }
      const text = `${draw.number} ${draw.command.replace("vkCmd", "")}, ${draw.pipeline}`;
      const button = list.appendChild(element("button", {title: text}, text));
      button.style.setProperty("--depth", Math.min(headings.length, 5));
      const entry = {draw, button, headings: headings.map(heading => heading.line)};
      button.addEventListener("click", () => choose(entry));
      entries.push(entry);
    }
  }

  function filter() {
    const words = search.value.toLowerCase().split(" ").filter(Boolean);
    for (const line of list.children) line.hidden = true;
    for (const entry of entries) {
      entry.text = entry.text || [entry.button.title, ...entry.draw.labels, ...entry.draw.sides[0].map(id => data.sections[id].title)].join(" ").toLowerCase();
      if (!words.every(word => entry.text.includes(word))) continue;
      for (const line of [entry.button, ...entry.headings]) line.hidden = false;
    }
  }

  // To the next draw that the search shows, or to the last such of the next pass.
  function step(direction, byPass) {
    const rest = direction > 0 ? entries.slice(entries.indexOf(chosen) + 1) : entries.slice(0, entries.indexOf(chosen)).reverse();
    const found = rest.filter(entry => !entry.button.hidden && !(byPass && entry.draw.pass === chosen.draw.pass));
    if (found.length === 0) return;
    choose(byPass && direction > 0 ? found.filter(entry => entry.draw.pass === found[0].draw.pass).pop() : found[0]);
  }

  function onKey(event) {
    if (event.target instanceof HTMLSelectElement || event.ctrlKey || event.altKey || event.metaKey) return;
    const first = entries.find(entry => !entry.button.hidden);
    const keys = {ArrowDown: () => step(1, false), ArrowUp: () => step(-1, false)};
    if (event.target === search) {
      keys.Enter = () => first && choose(first);
    } else {
      Object.assign(keys, {"ArrowRight": () => step(1, true), "ArrowLeft": () => step(-1, true), "/": () => search.focus()});
      Object.assign(keys, {"+": () => zoomBy(2), "-": () => zoomBy(0.5), "0": fit});
    }
    if (!keys[event.key]) return;
    event.preventDefault();
    keys[event.key]();
  }

  const buttonFor = (text, onclick) => element("button", {onclick}, text);
  root.classList.toggle("single", data.draws.length === 1);
  root.append(
    element("p", {className: "left-out"}, ...data.leftOut.map(line => element("div", {}, `Left out: ${line}.`))),
    element("nav", {}, search, list),
    element("main", {},
      element("div", {className: "tools"}, targetChoice, sideChoice, channelChoice, element("label", {}, rangeChoice, "fit range"),
        buttonFor("\u2212", () => zoomBy(0.5)), buttonFor("+", () => zoomBy(2)), buttonFor("fit", fit), zoomText),
      stage, readout),
    details);
  search.addEventListener("input", filter);
  if (data.draws.length > 1) document.addEventListener("keydown", onKey);
  if (hasTwoSides) sideChoice.selectedIndex = 1;
  fillList();
  if (entries.length > 0) choose(entries[entries.length - 1]);
})();

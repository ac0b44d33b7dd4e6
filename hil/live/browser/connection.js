// The link to the server. The page asks for each picture, and the answer repeats when it asked.
// So the page knows by its own clock how old a picture can be, whatever held it up on the way.
"use strict";

const RETRY_MS = 1000;
const ENDED_MUTED = 4000;

class Connection {
  picture = null;
  // The server has stopped, and said that the transmitters are off.
  hasEnded = false;
  ordersGiven = 0;
  #socket = null;
  #isLeaving = false;

  // `onChange` is called with each picture, and when the socket closes.
  constructor(onChange) {
    this.onChange = onChange;
    this.#open();
    // A page that the browser keeps for its Back button must count as gone.
    addEventListener("pagehide", () => {
      this.#isLeaving = true;
      this.#socket.close();
    });
    addEventListener("pageshow", (event) => event.persisted && location.reload());
  }

  // How long ago the present picture was asked for.
  get silentS() {
    return (performance.now() - this.picture.asked_ms) / 1000;
  }

  get isLive() {
    return this.#isOpen && this.picture !== null && this.silentS < this.picture.fresh_s;
  }

  // Whether the picture shows what came of every order up to that count.
  hasSettled(count) {
    return this.picture.orders_settled !== null && this.picture.orders_settled >= Math.min(count, this.ordersGiven);
  }

  // The server drops an order, other than Mute, that rests on a picture of long ago.
  order(name, values = {}) {
    if (this.send({ do: name, seen_s: this.picture?.sent_s, ...values })) this.ordersGiven += 1;
  }

  send(message) {
    if (this.#isOpen) this.#socket.send(JSON.stringify(message));
    return this.#isOpen;
  }

  get #isOpen() {
    return this.#socket.readyState === WebSocket.OPEN;
  }

  #ask() {
    this.send({ do: "next", asked_ms: Math.floor(performance.now()) });
  }

  #open() {
    this.#socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
    this.#socket.onopen = () => {
      this.ordersGiven = 0;
      this.#ask();
    };
    this.#socket.onmessage = (event) => {
      const picture = JSON.parse(event.data);
      if (picture.asked_ms === null) return;
      this.picture = picture;
      this.onChange();
      // Only now, since asking also tells the server that this picture's status is on show.
      this.#ask();
    };
    this.#socket.onclose = (event) => {
      this.hasEnded = event.code === ENDED_MUTED;
      if (this.picture) this.picture.asked_ms = Math.min(this.picture.asked_ms, performance.now() - 1000 * this.picture.fresh_s);
      if (!this.hasEnded && !this.#isLeaving) setTimeout(() => this.#open(), RETRY_MS);
      this.onChange();
    };
  }
}

// As much of the Docker Engine API as `testcontainers` and the test kit use, on a socket. Its
// containers run nothing: each publishes the port of a server that the test has started.

import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const READY = "database system is ready to accept connections\nWaiting for connections\n";

export class MockEngine {
  /** The body of each request to create a container. */
  created = [];
  /** The containers that exist, by id. */
  containers = new Map();
  hasImages = true;
  /** Whether a shell whose input ends stops its container, as a real one does. */
  runsShells = true;
  #ports;
  #sockets = new Set();
  #server = createServer((request, response) => this.#answer(request, response));

  /**
   * @param {string} socket
   * @param {Record<string, string>} ports The port on loopback for each of a container's.
   */
  static async start(socket, ports) {
    const engine = new MockEngine();
    engine.#ports = ports;
    engine.#server.on("upgrade", (request, connection) => engine.#attach(request, connection));
    engine.#server.on("connection", (connection) => engine.#sockets.add(connection));
    await once(engine.#server.listen(socket), "listening");
    return engine;
  }

  get wasReached() {
    return this.#sockets.size > 0;
  }

  stop() {
    for (const connection of this.#sockets) connection.destroy();
    this.#server.close();
  }

  async #answer(request, response) {
    const [status, body] = this.#route(request.method, parse(request), await text(request));
    response.writeHead(status).end(Buffer.isBuffer(body) ? body : JSON.stringify(body));
  }

  #route(method, { path, id, query }, body) {
    const container = this.containers.get(id);
    if (id && !container) return [404, { message: "No such container" }];
    switch (`${method} ${path}`) {
      case "GET /_ping":
        return [200, Buffer.from("OK")];
      case "POST /images/create":
        return [500, { message: "the registry is out of reach" }];
      case "POST /containers/create": {
        if (!this.hasImages) return [404, { message: "No such image" }];
        const Id = String(this.created.push(JSON.parse(body)));
        this.containers.set(Id, { Id, ...JSON.parse(body) });
        return [201, { Id, Warnings: [] }];
      }
      case "GET /containers/json":
        return [200, this.#labelled(JSON.parse(query.get("filters")).label)];
      case "POST /containers/ID/start":
        return [204];
      case "GET /containers/ID/json":
        return [200, { Id: id, NetworkSettings: { Ports: this.#published() } }];
      case "GET /containers/ID/logs":
        return [200, logFrame(query.get("stdout") === "true" ? 1 : 2)];
      case "POST /containers/ID/exec":
        container.shell = JSON.parse(body);
        return [201, { Id: id }];
      case "DELETE /containers/ID":
        if (query.get("force") !== "true") return [409, { message: "It is running" }];
        this.containers.delete(id);
        return [204];
      default:
        return [404, { message: `The mock has no ${method} ${path}` }];
    }
  }

  #attach(request, connection) {
    const { Id, shell, HostConfig } = this.containers.get(parse(request).id);
    connection.write("HTTP/1.1 101 UPGRADED\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n");
    const inputEnded = () => {
      if (this.runsShells && shell.AttachStdin && HostConfig.AutoRemove) this.containers.delete(Id);
    };
    connection.on("end", inputEnded).on("error", inputEnded).resume();
  }

  #labelled(wanted) {
    const labels = ({ Labels }) => Object.entries(Labels).map((label) => label.join("="));
    return [...this.containers.values()]
      .filter((container) => wanted.every((label) => labels(container).includes(label)))
      .map(({ Id }) => ({ Id }));
  }

  #published() {
    const binding = ([port, HostPort]) => [port, [{ HostIp: "127.0.0.1", HostPort }]];
    return Object.fromEntries(Object.entries(this.#ports).map(binding));
  }
}

function parse(request) {
  const { pathname, searchParams } = new URL(request.url, "http://engine");
  const path = pathname.replace(/^\/v[\d.]+/, "");
  return { path: path.replace(/\d+/, "ID"), id: /\d+/.exec(path)?.[0], query: searchParams };
}

function logFrame(stream) {
  return Buffer.concat([Buffer.from([stream, 0, 0, 0, 0, 0, 0, READY.length]), Buffer.from(READY)]);
}

// Usage: node writer.js HOST:PORT PREFIX
//
// Checks everyday calls of ioredis in cluster mode, then sets PREFIX0, PREFIX1
// ... to their own names and prints each number once it is acknowledged, until
// standard input ends.

const assert = require("node:assert");
const { setTimeout: sleep } = require("node:timers/promises");
const { Cluster } = require("ioredis");

async function main(addr, prefix) {
  let stopped = false;
  process.stdin.on("end", () => (stopped = true)).resume();
  const [host, port] = addr.split(":");
  const client = new Cluster([{ host, port: Number(port) }]);

  const key = "check:ioredis";
  assert.equal(await client.set(key, 41, "EX", 1000), "OK");
  assert.deepEqual(await client.multi().incr(key).get(key).exec(), [[null, 42], [null, "42"]]);
  assert.ok((await client.ttl(key)) > 0);

  for (let n = 0; !stopped; await sleep(2)) {
    try {
      await client.set(prefix + n, prefix + n);
      console.log(String(n++));
    } catch (error) {
      console.error("retrying:", error.message);
    }
  }
  client.disconnect();
}

main(...process.argv.slice(2)).catch((error) => {
  console.error(error);
  process.exit(1);
});

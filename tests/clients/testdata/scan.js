// Usage: node scan.js HOST:PORT
//
// Prints the keys that node-redis 4 finds. It reads each cursor as a float.

const { createClient } = require("redis");

async function main(addr) {
  const client = await createClient({ url: `redis://${addr}` }).connect();
  for await (const key of client.scanIterator()) {
    console.log(key);
  }
  await client.quit();
}

main(...process.argv.slice(2)).catch((error) => {
  console.error(error);
  process.exit(1);
});

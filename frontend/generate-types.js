/** Writes the API's types from the committed schema. Every build and every type check begins with this. */
import { existsSync, readFileSync, rmSync } from "node:fs";
import { createClient } from "@hey-api/openapi-ts";

const SCHEMA = "../docs/openapi.json";
const FOLDER = "src/api/generated";

// The generator returns as if all were well after some failures, which must not leave the last types in place.
rmSync(FOLDER, { recursive: true, force: true });
await createClient({
  input: JSON.parse(readFileSync(SCHEMA, "utf8")),
  output: { path: FOLDER, entryFile: false },
  plugins: ["@hey-api/typescript"],
  parser: { transforms: { readWrite: false } }, // the schema has its own components for requests
  logs: { level: "silent", file: false },
});
if (!existsSync(`${FOLDER}/types.gen.ts`)) throw new Error(`No types could be generated from ${SCHEMA}.`);

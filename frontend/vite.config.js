import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { defineConfig } from "vite";

/** WhiteNoise serves a file's .gz where there is one, which spares a phone in the forest three quarters of the wait. */
const precompress = {
  name: "precompress",
  writeBundle({ dir }) {
    for (const name of readdirSync(join(dir, "assets")).filter((name) => /\.(js|css|json)$/.test(name))) {
      const path = join(dir, "assets", name);
      writeFileSync(`${path}.gz`, gzipSync(readFileSync(path), { level: 9 }));
    }
  },
};

export default defineConfig({
  base: "/static/app/",
  plugins: [precompress],
  worker: { format: "es" },
  build: {
    outDir: "../inventory/static/app",
    emptyOutDir: true,
    assetsInlineLimit: 0, // the content security policy takes no fonts from data addresses
    chunkSizeWarningLimit: 1200, // MapLibre is one piece, and only pages with a map load it
    reportCompressedSize: false,
    license: { fileName: "licences.md" },
  },
});

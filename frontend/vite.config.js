import { defineConfig } from "vite";

export default defineConfig({
  base: "/static/app/",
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

import { useState } from "preact/hooks";
import { API, credentials, errorFrom, linkTo, withQuery } from "../api/client";
import { useResource } from "../api/resource";
import { phraseFor, phrases } from "../locale/phrases";
import { siteFields } from "../settings/site";
import { CrsField } from "../ui/CrsField";
import { Loaded, Notice } from "../ui/feedback";
import { Check, Field, Form, Select, type Entries } from "../ui/forms";
import type { View } from "./view";

const say = phrases({
  download: ["Download", "Lataa", "Ladda ner"],
  format: ["Format", "Muoto", "Format"],
  ownGrid: [
    "Leave empty for the stand's own, {crs}.",
    "Tyhjä tarkoittaa kuvion omaa: {crs}.",
    "Lämna tomt för beståndets eget, {crs}.",
  ],
  missing: [
    "Planning programs need these from the stand's settings, and will find them marked unknown: {fields}.",
    "Suunnitteluohjelmat tarvitsevat nämä kuvion asetuksista; nyt ne merkitään tuntemattomiksi: {fields}.",
    "Planeringsprogram behöver dessa från beståndets inställningar; nu markeras de som okända: {fields}.",
  ],
  shown: ["Only the trees that the filters leave", "Vain rajauksen mukaiset puut", "Bara de träd som filtren lämnar"],
  variant: ["FVS variant", "FVS-variantti", "FVS-variant"],
});

const formats = phrases({
  xlsx: ["Excel workbook", "Excel-työkirja", "Excel-arbetsbok"],
  csv: ["CSV table of trees", "Puut CSV-taulukkona", "Träden som CSV-tabell"],
  gpkg: ["GeoPackage, with every layer", "GeoPackage, kaikki tasot", "GeoPackage, med alla lager"],
  geojson: ["GeoJSON", "GeoJSON", "GeoJSON"],
  shp: ["Shapefile, zipped", "Shapefile, pakattuna", "Shapefil, zippad"],
  ground: ["Ground model as GeoTIFF", "Maastomalli GeoTIFF-kuvana", "Markmodell som GeoTIFF"],
  "finnish-xml": ["Finnish forest data XML", "Metsätietostandardin XML", "Finsk skogsdatastandard, XML"],
  fvs: ["FVS input database", "FVS-syötetietokanta", "FVS-indatabas"],
});

/** These have a system that their standard fixes, or no coordinates. */
const FIXED_CRS = ["finnish-xml", "fvs"];

interface Offer {
  crs: string | null;
  formats: { kind: string; available: boolean; reason: string | null; missing: string[] }[];
}

/** The browser streams a download itself but would show a refusal as a page of JSON, so the answer's head is read first. */
async function checkOffered(path: string) {
  const response = await fetch(API + path, { headers: credentials() }).catch(() => Promise.reject(errorFrom(0, "")));
  if (!response.ok) throw errorFrom(response.status, await response.text());
  await response.body?.cancel();
}

export function Exports({ view }: { view: View }) {
  const offer = useResource<Offer>(view.path("exports/", view.scope));
  const [kind, setKind] = useState("xlsx");
  const download = async (form: Entries) => {
    const path = `stands/${view.stand.id}/export/${kind}`;
    const query = {
      ...(form.has("shown") ? view.selection : view.scope),
      crs: form.text("crs").trim(),
      variant: form.text("variant").toUpperCase(),
    };
    if (query.crs || query.variant) await checkOffered(withQuery(path, query));
    Object.assign(document.createElement("a"), { href: linkTo(path, query), download: "" }).click();
  };
  return (
    <Loaded from={offer}>
      {({ crs, formats: offered }) => {
        const chosen = offered.find((format) => format.kind === kind);
        return (
          <Form submit={say.download()} onSubmit={download} disabled={!chosen?.available}>
            <Select
              label={say.format()}
              options={offered.map((format) => [format.kind, phraseFor(formats, format.kind)])}
              value={kind}
              onChange={setKind}
              hint={chosen?.reason ?? undefined}
            />
            {crs && !FIXED_CRS.includes(kind) && (
              <CrsField hint={say.ownGrid({ crs: kind === "geojson" ? "EPSG:4326" : crs })} />
            )}
            {chosen?.available && chosen.missing.length > 0 && (
              <Notice tone="warning">
                {say.missing({ fields: chosen.missing.map((field) => phraseFor(siteFields, field)).join(", ") })}
              </Notice>
            )}
            {kind === "fvs" && <Field label={say.variant()} name="variant" placeholder="IE" pattern="[A-Za-z]{2}" />}
            {view.filtered && <Check label={say.shown()} name="shown" />}
          </Form>
        );
      }}
    </Loaded>
  );
}

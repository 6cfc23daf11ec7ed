import type { MultiPolygon } from "geojson";
import { useLocation } from "wouter-preact";
import { request } from "../api/client";
import { common } from "../locale/common";
import { quantity } from "../locale/format";
import { phrases } from "../locale/phrases";
import { MapCanvas } from "../map/MapCanvas";
import { MapPage } from "../map/MapPage";
import { BaseMap } from "../map/BaseMap";
import { Heading } from "../shell/Page";
import { boxOfStands, StandShapes } from "../stands/StandsMap";
import { CrsField } from "../ui/CrsField";
import { Facts } from "../ui/data";
import { Loaded, Notice } from "../ui/feedback";
import { Field, Form, Select, type Option } from "../ui/forms";
import { toast } from "../ui/toast";
import { usePreview } from "../ui/usePreview";

const LISTED = 100;
const PATH = "stands/import/";

const say = phrases({
  title: ["Import stands", "Tuo kuvioita", "Importera bestånd"],
  file: ["File of boundaries", "Rajatiedosto", "Fil med gränser"],
  kinds: [
    "GeoJSON, zipped Shapefile, GeoPackage, KML or Finnish stand XML.",
    "GeoJSON, pakattu Shapefile, GeoPackage, KML tai metsätietostandardin XML.",
    "GeoJSON, zippad shapefil, GeoPackage, KML eller finsk bestånds-XML.",
  ],
  crsNeeded: [
    "Needed only if the file names none.",
    "Tarvitaan vain, jos tiedosto ei kerro sitä.",
    "Behövs bara om filen inte anger något.",
  ],
  crsRead: ["Read as {crs}.", "Luettu järjestelmässä {crs}.", "Läst som {crs}."],
  layer: ["Layer, if there are several", "Taso, jos niitä on useita", "Lager, om det finns flera"],
  names: ["Take the names from", "Nimet kentästä", "Ta namnen från"],
  import: [
    "Import {count} stand|Import {count} stands",
    "Tuo {count} kuvio|Tuo {count} kuviota",
    "Importera {count} bestånd",
  ],
  imported: [
    "{count} stand imported.|{count} stands imported.",
    "{count} kuvio tuotu.|{count} kuviota tuotu.",
    "{count} bestånd importerat.|{count} bestånd importerade.",
  ],
  existing: ["already here", "jo tuotu", "finns redan"],
});

interface Reading {
  crs: string;
  fields: string[];
  name_field: string | null;
  warnings: string[];
  stands: { id: number | null; name: string; area_ha: number; boundary: MultiPolygon; existing: boolean }[];
}

export function ImportPage() {
  const [, navigate] = useLocation();
  const { file, preview, body, set, choose } = usePreview<Reading>(PATH, { preview: "true" });
  const reading = preview.data;
  const count = reading?.stands.filter((stand) => !stand.existing).length ?? 0;
  const save = async () => {
    await request("POST", PATH, body());
    toast(say.imported({ count }));
    navigate("/");
  };
  const map = (
    <MapCanvas frame={boxOfStands(reading?.stands ?? [])}>
      <BaseMap />
      {reading && <StandShapes stands={reading.stands} />}
    </MapCanvas>
  );
  return (
    <MapPage map={map}>
      <Heading title={say.title()} back={["/", common.stands()]} />
      <Form
        submit={count ? say.import({ count }) : say.title()}
        onSubmit={save}
        disabled={count === 0 || preview.stale}
      >
        <Field label={say.file()} hint={say.kinds()} type="file" onChange={choose} />
        {file && (
          <div class="stack" key={file}>
            <Loaded from={preview}>
              {({ fields, name_field, warnings }) => (
                <>
                  {warnings.map((warning) => (
                    <Notice tone="warning">{warning}</Notice>
                  ))}
                  {fields.length > 0 && (
                    <Select
                      label={say.names()}
                      options={[
                        ...(name_field ? [] : [["", "–"] as Option]),
                        ...fields.map((field): Option => [field, field]),
                      ]}
                      value={name_field}
                      onChange={(field) => set({ name_field: field })}
                    />
                  )}
                </>
              )}
            </Loaded>
            <CrsField
              hint={reading ? say.crsRead({ crs: reading.crs }) : say.crsNeeded()}
              onChange={(crs) => set({ crs })}
            />
            {/\.(gpkg|zip|km[lz])$/i.test(file.name) && (
              <Field label={say.layer()} onChange={(event) => set({ layer: event.currentTarget.value })} />
            )}
          </div>
        )}
      </Form>
      {reading && (
        <Facts
          rows={reading.stands
            .slice(0, LISTED)
            .map(({ name, area_ha, existing }) => [name, existing ? say.existing() : quantity("area", area_ha)])}
        />
      )}
    </MapPage>
  );
}

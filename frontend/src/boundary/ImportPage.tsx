import { useLocation } from "wouter-preact";
import { request } from "../api/client";
import type { BoundaryImport } from "../api/types";
import { quantity } from "../locale/format";
import { say } from "../locale/phrases";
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

export function ImportPage() {
  const [, navigate] = useLocation();
  const { file, preview, body, set, choose } = usePreview<BoundaryImport>(PATH, { preview: "true" });
  const reading = preview.data;
  const count = reading?.stands.filter((stand) => !stand.existing).length ?? 0;
  const save = async () => {
    await request("POST", PATH, body());
    toast(say.standImport.importedCount({ count }));
    navigate("/");
  };
  const map = (
    <MapCanvas bounds={boxOfStands(reading?.stands ?? [])}>
      <BaseMap />
      {reading && <StandShapes stands={reading.stands} />}
    </MapCanvas>
  );
  return (
    <MapPage map={map}>
      <Heading title={say.standImport.title()} back={["/", say.terms.stands()]} />
      <Form
        submit={count ? say.standImport.importCount({ count }) : say.standImport.title()}
        onSubmit={save}
        disabled={count === 0 || preview.stale}
      >
        <Field label={say.standImport.file()} hint={say.standImport.fileHint()} type="file" onChange={choose} />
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
                      label={say.standImport.nameField()}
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
              hint={
                reading
                  ? say.standImport.coordinateSystemRead({ crs: reading.crs })
                  : say.standImport.coordinateSystemHint()
              }
              onChange={(crs) => set({ crs })}
            />
            {/\.(gpkg|zip|km[lz])$/i.test(file.name) && (
              <Field label={say.standImport.layer()} onChange={(event) => set({ layer: event.currentTarget.value })} />
            )}
          </div>
        )}
      </Form>
      {reading && (
        <Facts
          rows={reading.stands
            .slice(0, LISTED)
            .map(({ name, area_ha, existing }) => [
              name,
              existing ? say.standImport.alreadyHere() : quantity("area", area_ha),
            ])}
        />
      )}
    </MapPage>
  );
}

import { useState } from "preact/hooks";
import { API, credentials, errorFrom, linkTo, NO_ANSWER, withQuery } from "../api/client";
import { useResource } from "../api/resource";
import type { ExportFormats } from "../api/types";
import { phraseFor, say } from "../locale/phrases";
import { CrsField } from "../ui/CrsField";
import { Loaded, Notice } from "../ui/feedback";
import { Check, Field, Form, Select, type Entries } from "../ui/forms";
import type { View } from "./view";

/** These have a system that their standard fixes, or no coordinates. */
const FIXED_CRS = ["finnish-xml", "fvs"];

/** The browser streams a download itself but would show a refusal as a page of JSON, so the answer's head is read first. */
async function checkOffered(path: string) {
  const response = await fetch(API + path, { headers: credentials() }).catch(() =>
    Promise.reject(errorFrom(NO_ANSWER, "")),
  );
  if (!response.ok) throw errorFrom(response.status, await response.text());
  await response.body?.cancel();
}

export function Exports({ view }: { view: View }) {
  const offer = useResource<ExportFormats>(view.path("exports/", view.scope));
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
          <Form submit={say.exports.download()} onSubmit={download} disabled={!chosen?.available}>
            <Select
              label={say.exports.format()}
              options={offered.map((format) => [format.kind, phraseFor(say.exportFormats, format.kind)])}
              value={kind}
              onChange={setKind}
              hint={chosen?.reason ?? undefined}
            />
            {crs && !FIXED_CRS.includes(kind) && (
              <CrsField hint={say.exports.coordinateSystemHint({ crs: kind === "geojson" ? "EPSG:4326" : crs })} />
            )}
            {chosen?.available && chosen.missing.length > 0 && (
              <Notice tone="warning">
                {say.exports.missingSiteFields({
                  fields: chosen.missing.map((field) => phraseFor(say.siteFields, field)).join(", "),
                })}
              </Notice>
            )}
            {kind === "fvs" && (
              <Field
                label={say.exports.fvsVariant()}
                name="variant"
                placeholder={say.exports.fvsVariantExample()}
                pattern="[A-Za-z]{2}"
              />
            )}
            {view.filtered && <Check label={say.exports.onlyFiltered()} name="shown" />}
          </Form>
        );
      }}
    </Loaded>
  );
}

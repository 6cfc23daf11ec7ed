import { say } from "../locale/phrases";
import { Field } from "./forms";

const SUGGESTIONS = {
  "EPSG:3067": "ETRS-TM35FIN",
  "EPSG:3006": "SWEREF 99 TM",
  "EPSG:25832": "ETRS89 / UTM 32N",
  "EPSG:25833": "ETRS89 / UTM 33N",
  "EPSG:4326": "WGS 84",
};

/** Any EPSG code, with the Nordic grids on offer. */
export function CrsField({ hint, onChange }: { hint: string; onChange?: (crs: string) => void }) {
  return (
    <>
      <Field
        label={say.common.coordinateSystem()}
        hint={hint}
        name="crs"
        list="crs-list"
        placeholder={say.common.coordinateSystemExample()}
        autocomplete="off"
        onChange={(event) => onChange?.(event.currentTarget.value.trim())}
      />
      <datalist id="crs-list">
        {Object.entries(SUGGESTIONS).map(([code, name]) => (
          <option value={code}>{name}</option>
        ))}
      </datalist>
    </>
  );
}

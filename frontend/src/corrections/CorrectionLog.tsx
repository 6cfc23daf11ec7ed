import { PencilLine } from "lucide-preact";
import { useState } from "preact/hooks";
import { useResource, type Paged } from "../api/resource";
import type { Correction } from "../api/types";
import { dateTime, dotted, quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesName } from "../locale/species";
import type { View } from "../stand/view";
import { Button } from "../ui/buttons";
import { Pager } from "../ui/data";
import { Badge, Empty, Loaded } from "../ui/feedback";
import { undo } from "./actions";

const PAGE_SIZE = 20;

export function CorrectionLog({ view }: { view: View }) {
  const [page, setPage] = useState(1);
  const log = useResource<Paged<Correction>>(view.path("corrections/", { page, page_size: PAGE_SIZE }));
  return (
    <Loaded from={log}>
      {({ count, results }) => (
        <>
          {count ? (
            <Corrections view={view} corrections={results} />
          ) : (
            <Empty icon={PencilLine} title={say.corrections.empty()} text={say.corrections.emptyText()} />
          )}
          <Pager page={page} count={count} size={PAGE_SIZE} onPage={setPage} />
        </>
      )}
    </Loaded>
  );
}

export function Corrections({ view, corrections }: { view: View; corrections: Correction[] }) {
  return (
    <ul class="entries">
      {corrections.map((correction) => {
        const { id, kind, trees, species, dbh_cm, height_m, note, made_by, made_at, undone_at } = correction;
        const values = [
          species && speciesName(species),
          dbh_cm && quantity("diameter", dbh_cm),
          height_m && quantity("length", height_m),
          note,
        ];
        return (
          <li key={id} class="row unbroken">
            <div class="grow">
              <strong>{say.correctionsMade[kind]({ count: trees.length })}</strong>
              <p>{dotted(values)}</p>
              <p class="small">{dotted([dateTime(made_at), made_by])}</p>
            </div>
            {undone_at ? (
              <Badge>{say.corrections.undone()}</Badge>
            ) : (
              view.editable && <Button onClick={() => undo(correction)}>{say.common.undo()}</Button>
            )}
          </li>
        );
      })}
    </ul>
  );
}

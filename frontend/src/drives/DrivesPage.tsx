import { Route, Upload } from "lucide-preact";
import { Link, useSearchParams } from "wouter-preact";
import { isEditor } from "../account/session";
import { withQuery } from "../api/client";
import type { Drive } from "../api/company";
import { useResource, type Paged } from "../api/resource";
import { common } from "../locale/common";
import { dateTime, fileSize } from "../locale/format";
import { optionsOf, phrases } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Pager } from "../ui/data";
import { Empty, Loaded } from "../ui/feedback";
import { Field, Select } from "../ui/forms";
import { isActive, Progress, StateBadge, states } from "./Progress";
import "./drives.css";

const PAGE_SIZE = 25;

const say = phrases({
  search: ["Search", "Hae", "Sök"],
  none: ["No drives here", "Ei ajoja", "Inga körningar här"],
  noneText: [
    "A drive is one log from the forest. Uploaded ones are listed here as they are processed.",
    "Ajo on yksi metsässä tallennettu loki. Lähetetyt ajot ja niiden käsittely näkyvät tässä.",
    "En körning är en logg från skogen. Uppladdade körningar listas här medan de bearbetas.",
  ],
  warnings: [
    "{count} warning|{count} warnings",
    "{count} varoitus|{count} varoitusta",
    "{count} varning|{count} varningar",
  ],
});

export function DrivesPage() {
  const [params, setParams] = useSearchParams();
  const query = Object.fromEntries(params);
  const drives = useResource<Paged<Drive>>(withQuery("drives/", { ...query, page_size: PAGE_SIZE }), {
    pollWhile: (page) => page.results.some(isActive),
  });
  const narrow = (change: Record<string, string>) => setParams({ ...query, page: "1", ...change }, { replace: true });
  const upload = isEditor.value && (
    <Link class="button primary" href="/upload">
      <Upload /> {common.uploadDrive()}
    </Link>
  );
  return (
    <Page title={common.drives()} actions={upload}>
      <div class="card stack">
        <div class="columns">
          <Field
            label={say.search()}
            type="search"
            defaultValue={query.search}
            onInput={(event) => narrow({ search: event.currentTarget.value })}
          />
          <Select
            label={common.status()}
            options={[["", common.all()], ...optionsOf(states)]}
            value={query.state}
            onChange={(state) => narrow({ state })}
          />
        </div>
        <Loaded from={drives}>
          {({ count, results }) => (
            <>
              {count === 0 && <Empty icon={Route} title={say.none()} text={say.noneText()} />}
              <ul class="entries">
                {results.map((drive) => (
                  <DriveRow key={drive.id} drive={drive} />
                ))}
              </ul>
              <Pager
                page={Number(query.page ?? 1)}
                count={count}
                size={PAGE_SIZE}
                onPage={(page) => narrow({ page: String(page) })}
              />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}

function DriveRow({ drive }: { drive: Drive }) {
  const outcome = [
    drive.tree_count !== null && common.treeCount({ count: drive.tree_count }),
    drive.warnings.length > 0 && say.warnings({ count: drive.warnings.length }),
  ];
  return (
    <li class="drive">
      <div>
        <Link href={`/drives/${drive.id}`}>{drive.name}</Link>
        <p class="small">
          {drive.stand_name} · {dateTime(drive.created_at)} · {fileSize(drive.size_bytes)}
        </p>
      </div>
      {isActive(drive) ? (
        <Progress drive={drive} />
      ) : (
        <p class="small">{drive.error || outcome.filter(Boolean).join(" · ")}</p>
      )}
      <StateBadge drive={drive} />
    </li>
  );
}

import { Route } from "lucide-preact";
import { Link, useSearchParams } from "wouter-preact";
import { isEditor } from "../account/session";
import { withQuery } from "../api/client";
import { useResource, type Paged } from "../api/resource";
import type { Drive } from "../api/types";
import { dateTime, dotted, fileSize } from "../locale/format";
import { optionsOf, say } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Pager } from "../ui/data";
import { Empty, Loaded } from "../ui/feedback";
import { Field, Select } from "../ui/forms";
import { UploadLink } from "../upload/UploadLink";
import { isActive, Progress, StateBadge } from "./Progress";
import "./drives.css";

const PAGE_SIZE = 25;

export function DrivesPage() {
  const [params, setParams] = useSearchParams();
  const query = Object.fromEntries(params);
  const drives = useResource<Paged<Drive>>(withQuery("drives/", { ...query, page_size: PAGE_SIZE }), {
    pollWhile: (page) => page.results.some(isActive),
  });
  const narrow = (change: Record<string, string>) => setParams({ ...query, page: "1", ...change }, { replace: true });
  return (
    <Page title={say.terms.drives()} actions={isEditor.value && <UploadLink />}>
      <div class="card stack">
        <div class="columns">
          <Field
            label={say.driveList.search()}
            type="search"
            defaultValue={query.search}
            onInput={(event) => narrow({ search: event.currentTarget.value })}
          />
          <Select
            label={say.common.status()}
            options={[["", say.common.all()], ...optionsOf(say.driveStates)]}
            value={query.state}
            onChange={(state) => narrow({ state })}
          />
        </div>
        <Loaded from={drives}>
          {({ count, results }) => (
            <>
              {count === 0 && <Empty icon={Route} title={say.driveList.empty()} text={say.driveList.emptyText()} />}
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
    drive.tree_count !== null && say.terms.treeCount({ count: drive.tree_count }),
    drive.warnings.length > 0 && say.driveList.warningCount({ count: drive.warnings.length }),
  ];
  return (
    <li class="drive">
      <div>
        <Link href={`/drives/${drive.id}`}>{drive.name}</Link>
        <p class="small">
          {drive.stand_name} · {dateTime(drive.created_at)} · {fileSize(drive.size_bytes)}
        </p>
      </div>
      {isActive(drive) ? <Progress drive={drive} /> : <p class="small">{drive.error || dotted(outcome)}</p>}
      <StateBadge drive={drive} />
    </li>
  );
}

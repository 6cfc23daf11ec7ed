import { FileText, FileUp, PenLine, SearchX, Trees } from "lucide-preact";
import { useMemo, useState } from "preact/hooks";
import { Link } from "wouter-preact";
import { isEditor } from "../account/session";
import { linkTo } from "../api/client";
import { ALL_STANDS, useList } from "../api/resource";
import type { Stand } from "../api/types";
import { amount, dotted, quantity, symbol } from "../locale/format";
import { say } from "../locale/phrases";
import { language, units } from "../locale/preferences";
import { MapPage } from "../map/MapPage";
import { Heading } from "../shell/Page";
import { Badge, Empty, Loaded } from "../ui/feedback";
import { UploadLink } from "../upload/UploadLink";
import { Outline } from "./Outline";
import { StandsMap } from "./StandsMap";
import "./stands.css";

const LISTED = 100; // more rows than this are found by searching, not by scrolling
const MOST_IN_ADDRESS = 400; // servers refuse an address of more than about 4,000 characters

export function StandsPage() {
  const stands = useList<Stand>(ALL_STANDS);
  const [search, setSearch] = useState("");
  const [pointed, setPointed] = useState<number>();
  const found = useMemo(() => matching(stands.data ?? [], search), [stands.data, search]);

  const surveyed = found.filter((stand) => stand.summary).map((stand) => stand.id);
  const summary = linkTo("reports/summary.html", {
    stands: search && surveyed.join(","),
    lang: language.value,
    units: units.value,
  });
  const area = found.reduce((sum, stand) => sum + (stand.area_ha ?? 0), 0);
  return (
    <MapPage map={stands.data && <StandsMap stands={found} pointed={pointed} onPoint={setPointed} />}>
      <Heading
        title={say.terms.stands()}
        note={found.length > 0 && `${say.terms.standCount({ count: found.length })} · ${quantity("area", area)}`}
        actions={
          surveyed.length > 0 &&
          (!search || surveyed.length <= MOST_IN_ADDRESS) && (
            <a class="button" href={summary} target="_blank">
              <FileText /> {say.standList.summaryReport()}
            </a>
          )
        }
      />
      <Loaded from={stands}>
        {(all) =>
          all.length === 0 ? (
            <NoStands />
          ) : (
            <>
              <input
                type="search"
                aria-label={say.standList.search()}
                placeholder={say.standList.search()}
                onInput={(event) => setSearch(event.currentTarget.value)}
              />
              {found.length === 0 && <Empty icon={SearchX} title={say.standList.noMatch()} />}
              <ul class="stands" onPointerLeave={() => setPointed(undefined)}>
                {found.slice(0, LISTED).map((stand) => (
                  <li
                    key={stand.id}
                    class={stand.id === pointed ? "pointed" : ""}
                    onPointerEnter={() => setPointed(stand.id)}
                  >
                    <StandRow stand={stand} />
                  </li>
                ))}
              </ul>
              {found.length > LISTED && (
                <p class="small">{say.standList.searchForMore({ count: found.length - LISTED })}</p>
              )}
            </>
          )
        }
      </Loaded>
      {isEditor.value && (
        <div class="row actions footer">
          <Link class="button" href="/stands/new">
            <PenLine /> {say.standList.drawStand()}
          </Link>
          <Link class="button" href="/stands/import">
            <FileUp /> {say.common.import()}
          </Link>
        </div>
      )}
    </MapPage>
  );
}

/** Those with every word in their name: the surveyed first, and then by name. */
function matching(stands: Stand[], search: string): Stand[] {
  const words = search.toLowerCase().split(/\s+/);
  const found = stands.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
  found.sort((a, b) => a.name.localeCompare(b.name, language.value, { numeric: true }));
  return [...found.filter((stand) => stand.summary), ...found.filter((stand) => !stand.summary)];
}

function NoStands() {
  return (
    <Empty
      icon={Trees}
      title={say.standList.empty()}
      text={isEditor.value ? say.standList.emptyTextForEditors() : say.standList.emptyTextForViewers()}
    >
      {isEditor.value && <UploadLink />}
    </Empty>
  );
}

function StandRow({ stand }: { stand: Stand }) {
  const { id, name, area_ha, summary, placed } = stand;
  const verdict = summary?.thinning_verdict;
  const facts = [
    area_ha !== null && quantity("area", area_ha),
    summary ? say.terms.treeCount({ count: summary.trees }) : say.standList.notSurveyed(),
  ];
  return (
    <Link href={`/stands/${id}`}>
      <Outline boundary={stand.boundary} surveyed={Boolean(summary)} />
      <div class="grow">
        <strong>{name}</strong>
        <p class="small">{dotted(facts)}</p>
        {summary && !placed && <Badge tone="info">{say.terms.unplaced()}</Badge>}{" "}
        {verdict && <Badge tone={verdict.tone}>{say.thinningVerdicts[verdict.code]()}</Badge>}
      </div>
      {summary?.volume_m3_ha != null && (
        <p class="volume">
          <b>{amount("volumePerArea", summary.volume_m3_ha)}</b> <span class="small">{symbol("volumePerArea")}</span>
        </p>
      )}
    </Link>
  );
}

import { Link } from "wouter-preact";
import { shareToken, withQuery, writes } from "../api/client";
import { useList, useResource, type Resource } from "../api/resource";
import { isCompany } from "../account/session";
import type { Drive, Harvest, Outlines, Stand, Statistics, Survey } from "../api/types";
import { CorrectionLog } from "../corrections/CorrectionLog";
import { Picked } from "../corrections/Picked";
import { isActive, useEnding } from "../drives/Progress";
import { date, dotted, quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { MapPage } from "../map/MapPage";
import { Heading } from "../shell/Page";
import { TreePanel } from "../tree/TreePanel";
import { Loaded } from "../ui/feedback";
import { FilterChips, Filters } from "./Filters";
import { HarvestTab } from "./HarvestTab";
import { Headline } from "./Headline";
import { NoTrees, StandNotices } from "./notices";
import { Overview } from "./Overview";
import { ReportLink, StandActions } from "./StandActions";
import { StandMap } from "./StandMap";
import { Surveys } from "./Surveys";
import { TreeTable } from "./TreeTable";
import { look, useView, type View } from "./view";
import "./stand.css";

export function StandPage({ id }: { id: string }) {
  const stand = useResource<Stand>(`stands/${id}/`);
  if (stand.data) return <LoadedStand stand={stand.data} />;
  return (
    <main class="page narrow stack">
      <Loaded from={stand}>{() => null}</Loaded>
      {stand.error && !shareToken && <Link href="/">{say.terms.stands()}</Link>}
    </main>
  );
}

function LoadedStand({ stand }: { stand: Stand }) {
  const view = useView(stand);
  const surveys = useResource<Survey[]>(view.path("surveys/", {}));
  const surveyed = Boolean(stand.summary || view.params.drive);
  const outlines = useResource<Outlines>(surveyed ? view.path("map/outlines/", view.scope) : null);
  const whole = useResource<Statistics>(surveyed ? view.path("statistics/", view.scope) : null);
  const chosen = useResource<Statistics>(
    surveyed && view.filtered ? view.path("statistics/", { ...view.selection, phase: null }) : null,
  );
  const statistics = view.filtered ? { ...chosen, data: chosen.data ?? whole.data } : whole;
  const harvest = useResource<Harvest>(view.path("harvest/", {})).data;
  const drives = useList<Drive>(isCompany.value ? withQuery("drives/", { stand: stand.id }) : null, (all) =>
    all.some(isActive),
  );
  const underWay = drives.data?.filter(isActive) ?? [];
  useEnding(underWay.length, () => writes.value++);

  const note = [
    stand.area_ha !== null && quantity("area", stand.area_ha),
    stand.surveyed_at && say.standPage.surveyedOn({ date: date(stand.surveyed_at) }),
  ];
  const harvested = Boolean(harvest?.stems);
  return (
    <MapPage
      topic={view.params.tree}
      working={Boolean(view.params.tool)}
      map={
        <StandMap view={view} outlines={outlines.data} whole={whole.data} surveyed={surveyed} harvested={harvested} />
      }
    >
      {view.params.tree ? (
        <TreePanel key={view.params.tree} view={view} id={Number(view.params.tree)} />
      ) : (
        <>
          <Heading
            title={stand.name}
            back={shareToken ? undefined : ["/", say.terms.stands()]}
            note={dotted(note)}
            actions={surveyed && <ReportLink view={view} />}
          />
          {view.editable && view.picked.length > 0 && <Picked view={view} />}
          <FilterChips view={view} />
          {surveyed && <Headline view={view} statistics={statistics} />}
          <StandNotices view={view} surveys={surveys.data ?? []} drives={drives.data ?? []} />
          {!surveyed && !harvested && underWay.length === 0 && (
            <NoTrees stand={stand} failed={drives.data?.find((drive) => drive.state === "failed")} />
          )}
          <StandActions view={view} />
          {surveyed ? (
            <Tabs view={view} statistics={statistics} whole={whole.data} surveys={surveys} harvest={harvest} />
          ) : (
            harvest && harvested && <HarvestTab view={view} harvest={harvest} />
          )}
        </>
      )}
    </MapPage>
  );
}

interface TabsProps {
  view: View;
  statistics: Resource<Statistics>;
  whole?: Statistics;
  surveys: Resource<Survey[]>;
  harvest?: Harvest;
}

function Tabs({ view, statistics, whole, surveys, harvest }: TabsProps) {
  const tabs = [
    {
      id: "",
      name: say.standPage.overviewTab(),
      body: statistics.data && <Overview view={view} statistics={statistics.data} />,
    },
    {
      id: "trees",
      name: say.terms.trees(),
      body: (
        <>
          <Filters view={view} species={whole?.by_species.map((row) => row.species) ?? []} />
          <TreeTable key={view.path("", { ...view.selection, v: null })} view={view} />
        </>
      ),
    },
    {
      id: "surveys",
      name: say.standPage.surveysTab(),
      body: (
        <Loaded from={surveys}>
          {(all) => <Surveys view={view} surveys={all} changes={statistics.data?.changes} />}
        </Loaded>
      ),
    },
    harvest?.stems && {
      id: "harvester",
      name: say.standPage.harvesterTab(),
      body: <HarvestTab view={view} harvest={harvest} />,
    },
    isCompany.value && { id: "corrections", name: say.terms.corrections(), body: <CorrectionLog view={view} /> },
  ].filter((tab) => typeof tab === "object");
  const open = tabs.find((tab) => tab.id === view.params.tab) ?? tabs[0];
  return (
    <>
      <div class="tabs">
        {tabs.map((tab) => (
          <button key={tab.id} aria-current={tab === open ? "page" : undefined} onClick={() => look({ tab: tab.id })}>
            {tab.name}
          </button>
        ))}
      </div>
      {open?.body}
    </>
  );
}

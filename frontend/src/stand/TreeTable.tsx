import { Pencil, Plus, SearchX } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Tree } from "../api/forest";
import { useResource } from "../api/resource";
import { changeSelection, correcting } from "../corrections/actions";
import { common } from "../locale/common";
import { phrases } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { Button } from "../ui/buttons";
import { Pager, quantityColumn, Section, Table, type Column } from "../ui/data";
import { Empty, Loaded } from "../ui/feedback";
import { look, type View } from "./view";

const PAGE_SIZE = 25;

const say = phrases({
  tree: ["Tree", "Puu", "Träd"],
  pick: ["Select tree {id}", "Valitse puu {id}", "Markera träd {id}"],
  select: ["Select", "Valitse", "Markera"],
  nothing: ["No tree matches", "Yksikään puu ei täsmää", "Inget träd matchar"],
  beyond: [
    "Every tree that was seen. The figures above count only those within the boundary and the area covered.",
    "Kaikki nähdyt puut. Yllä olevissa luvuissa ovat vain kuvion rajan ja mitatun alueen sisällä olevat.",
    "Alla träd som setts. Siffrorna ovan räknar bara dem inom gränsen och den uppmätta ytan.",
  ],
  correctAll: ["Correct all", "Korjaa kaikki", "Rätta alla"],
});

interface Row {
  id: number;
  properties: Tree;
}

export function TreeTable({ view }: { view: View }) {
  const [ordering, setOrdering] = useState("-dbh_cm");
  const [page, setPage] = useState(1);
  const query = { ...view.selection, ordering, page_size: PAGE_SIZE, offset: (page - 1) * PAGE_SIZE };
  const trees = useResource<{ count: number; features: Row[] }>(view.path("trees/", query));

  const pick: Column<Row> = {
    title: say.select(),
    untitled: true,
    cell: ({ id }) => (
      <input
        type="checkbox"
        aria-label={say.pick({ id: String(id) })}
        checked={view.picked.includes(id)}
        onChange={() => view.togglePick(id)}
      />
    ),
  };
  const columns: Column<Row>[] = [
    {
      title: say.tree(),
      orderBy: "species",
      cell: ({ id, properties: { species, status } }) => (
        <>
          <button class="link" onClick={() => look({ tree: id }, { step: true })}>
            {species ? speciesName(species) : say.tree()} {id}
          </button>
          {status !== "standing" && <p class="small">{common[status]()}</p>}
        </>
      ),
    },
    { ...quantityColumn(common.dbh(), "diameter", (row: Row) => row.properties.dbh_cm), orderBy: "dbh_cm" },
    { ...quantityColumn(common.height(), "length", (row: Row) => row.properties.height_m), orderBy: "height_m" },
    { ...quantityColumn(common.volume(), "treeVolume", (row: Row) => row.properties.volume_m3), orderBy: "volume_m3" },
  ];
  const order = (next: string) => {
    setOrdering(next);
    setPage(1);
  };
  const tools = (count: number) =>
    view.editable && (
      <div class="row">
        {count > 0 && (
          <Button icon={Pencil} onClick={() => changeSelection(view, count)}>
            {say.correctAll()}
          </Button>
        )}
        <Button icon={Plus} label={correcting.add()} onClick={() => look({ tool: "add", scene: null })} />
      </div>
    );

  return (
    <Loaded from={trees}>
      {({ count, features }) => (
        <Section title={common.treeCount({ count })} aside={tools(count)}>
          {count > 0 && <p class="small">{say.beyond()}</p>}
          {count === 0 ? (
            <Empty icon={SearchX} title={say.nothing()} />
          ) : (
            <Table
              label={common.trees()}
              columns={view.editable ? [pick, ...columns] : columns}
              rows={features}
              ordering={ordering}
              onOrder={order}
            />
          )}
          <Pager page={page} count={count} size={PAGE_SIZE} onPage={setPage} />
        </Section>
      )}
    </Loaded>
  );
}

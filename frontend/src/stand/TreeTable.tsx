import { Pencil, Plus, SearchX } from "lucide-preact";
import { useState } from "preact/hooks";
import { useResource } from "../api/resource";
import type { TreeFeature, TreePage } from "../api/types";
import { changeSelection } from "../corrections/actions";
import { say } from "../locale/phrases";
import { treeName } from "../locale/species";
import { Button } from "../ui/buttons";
import { Pager, quantityColumn, Section, Table, type Column } from "../ui/data";
import { Empty, Loaded } from "../ui/feedback";
import { look, type View } from "./view";

const PAGE_SIZE = 25;

export function TreeTable({ view }: { view: View }) {
  const [ordering, setOrdering] = useState("-dbh_cm");
  const [page, setPage] = useState(1);
  const query = { ...view.selection, ordering, page_size: PAGE_SIZE, offset: (page - 1) * PAGE_SIZE };
  const trees = useResource<TreePage>(view.path("trees/", query));

  const pick: Column<TreeFeature> = {
    title: say.treeTable.selectColumn(),
    untitled: true,
    cell: ({ id }) => (
      <input
        type="checkbox"
        aria-label={say.treeTable.selectTree({ id: String(id) })}
        checked={view.picked.includes(id)}
        onChange={() => view.togglePick(id)}
      />
    ),
  };
  const columns: Column<TreeFeature>[] = [
    {
      title: say.terms.tree(),
      orderBy: "species",
      cell: ({ id, properties: { species, status } }) => (
        <>
          <button class="link" onClick={() => look({ tree: id }, { step: true })}>
            {treeName(id, species)}
          </button>
          {status !== "standing" && <p class="small">{say.treeStatuses[status]()}</p>}
        </>
      ),
    },
    { ...quantityColumn(say.terms.dbh(), "diameter", (row: TreeFeature) => row.properties.dbh_cm), orderBy: "dbh_cm" },
    {
      ...quantityColumn(say.terms.height(), "length", (row: TreeFeature) => row.properties.height_m),
      orderBy: "height_m",
    },
    {
      ...quantityColumn(say.terms.volume(), "treeVolume", (row: TreeFeature) => row.properties.volume_m3),
      orderBy: "volume_m3",
    },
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
            {say.treeTable.correctAll()}
          </Button>
        )}
        <Button icon={Plus} label={say.corrections.addTree()} onClick={() => look({ tool: "add", scene: null })} />
      </div>
    );

  return (
    <Loaded from={trees}>
      {({ count, features }) => (
        <Section title={say.terms.treeCount({ count })} aside={tools(count)}>
          {count > 0 && <p class="small">{say.treeTable.explanation()}</p>}
          {count === 0 ? (
            <Empty icon={SearchX} title={say.treeTable.noMatch()} />
          ) : (
            <Table
              label={say.terms.trees()}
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

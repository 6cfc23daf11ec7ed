/** Ways to lay out figures. */
import { ChevronLeft, ChevronRight } from "lucide-preact";
import type { ComponentChildren } from "preact";
import type { Source } from "../api/types";
import {
  amount,
  dotted,
  quantity,
  SD_TO_95_PERCENT,
  symbol,
  UNKNOWN,
  type Note,
  type Quantity,
} from "../locale/format";
import { say } from "../locale/phrases";
import { Button } from "./buttons";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  unit?: string;
  numeric?: boolean;
  /** The server's name for ordering by this column. */
  orderBy?: string;
  /** Check boxes need no visible heading. */
  untitled?: boolean;
}

export function quantityColumn<Row>(
  title: string,
  kind: Quantity,
  of: (row: Row) => number | null | undefined,
): Column<Row> {
  return { title, unit: symbol(kind), numeric: true, cell: (row) => amount(kind, of(row)) };
}

interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: Row[];
  ordering?: string;
  onOrder?: (ordering: string) => void;
}

export function Table<Row>({ label, columns, rows, ordering, onOrder }: TableProps<Row>) {
  const heading = ({ title, unit, numeric, orderBy, untitled }: Column<Row>) => {
    const descending = ordering === `-${orderBy}`;
    const ordered = orderBy !== undefined && (descending || ordering === orderBy);
    const direction = descending ? "descending" : "ascending";
    const text = (
      <span class={untitled ? "unseen" : ""}>
        {title}
        {ordered && <span aria-hidden>{descending ? "\u00a0↓" : "\u00a0↑"}</span>}
        {unit && <small>{unit}</small>}
      </span>
    );
    return (
      <th class={numeric ? "number" : ""} aria-sort={ordered ? direction : undefined}>
        {orderBy ? <button onClick={() => onOrder?.(descending ? orderBy : `-${orderBy}`)}>{text}</button> : text}
      </th>
    );
  };
  return (
    <div class="table" role="group" aria-label={label} tabIndex={0}>
      <table aria-label={label}>
        <thead>
          <tr>{columns.map(heading)}</tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {columns.map((column) => (
                <td class={column.numeric ? "number" : ""}>{column.cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export function Pager(props: { page: number; count: number; size: number; onPage: (page: number) => void }) {
  const { page, onPage } = props;
  const pages = Math.ceil(props.count / props.size);
  if (pages < 2) return null;
  return (
    <div class="row spread">
      <Button icon={ChevronLeft} label={say.common.previous()} disabled={page <= 1} onClick={() => onPage(page - 1)} />
      <span class="small">{say.common.pageOf({ page, pages })}</span>
      <Button icon={ChevronRight} label={say.common.next()} disabled={page >= pages} onClick={() => onPage(page + 1)} />
    </div>
  );
}

export type Fact = [name: string, value: ComponentChildren];

/** Names and values, one to a line. Rows that are false are left out. */
export function Facts({ rows }: { rows: (Fact | false | null | undefined)[] }) {
  return (
    <dl class="facts">
      {rows.map(
        (row) =>
          row && (
            <div>
              <dt>{row[0]}</dt>
              <dd>{row[1]}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

/** A headline number, within `<dl class="figures">`. */
export function Figure({ title, value, notes = [] }: { title: string; value: string; notes?: string[] }) {
  return (
    <div>
      <dt>{title}</dt>
      <dd>
        <b>{value}</b>
        {notes.map((note) => (
          <p class="small">{note}</p>
        ))}
      </dd>
    </div>
  );
}

interface QuantityFigureProps {
  title: string;
  kind: Quantity;
  value?: number | null;
  sd?: number | null;
  source?: Source | null;
}

export function QuantityFigure({ title, kind, value, sd, source }: QuantityFigureProps) {
  if (value == null) return <Figure title={title} value={UNKNOWN} />;
  const unit = sd ? `± ${quantity(kind, SD_TO_95_PERCENT * sd)}` : symbol(kind);
  return (
    <Figure title={title} value={amount(kind, value)} notes={source ? [unit, say.valueSources[source]()] : [unit]} />
  );
}

export function Section(props: {
  title: string;
  aside?: ComponentChildren;
  card?: boolean;
  children: ComponentChildren;
}) {
  return (
    <section class={props.card ? "card stack" : "section stack"}>
      <div class="row spread">
        <h2>{props.title}</h2>
        {props.aside}
      </div>
      {props.children}
    </section>
  );
}

/** A row of `<ul class="entries">`: a name, a line of small facts, and what can be done with it. */
export function Entry(props: { title: string; notes: Note[]; children?: ComponentChildren }) {
  return (
    <li class="row">
      <div class="grow about">
        <strong>{props.title}</strong>
        <p class="small">{dotted(props.notes)}</p>
      </div>
      <div class="row">{props.children}</div>
    </li>
  );
}

/** Draws a new stand's boundary, or edits an old one's. */
import type { MultiPolygon } from "geojson";
import { useMemo, useState } from "preact/hooks";
import { Redirect, useLocation } from "wouter-preact";
import { write } from "../api/client";
import { ALL_STANDS, useList } from "../api/resource";
import type { Box, LonLat, Stand } from "../api/types";
import { say } from "../locale/phrases";
import { CoordinateFields } from "../map/CoordinateFields";
import { boxAbout } from "../map/geometry";
import { MapCanvas } from "../map/MapCanvas";
import { MapPage } from "../map/MapPage";
import { BaseMap } from "../map/BaseMap";
import { PlainTrees } from "../map/PlainTrees";
import { Heading } from "../shell/Page";
import { boxOfStands, StandShapes } from "../stands/StandsMap";
import { Loaded } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { BoundaryEditor } from "./BoundaryEditor";

const VIEW_M = 200; // around a typed place: room for a stand of ordinary size

export function BoundaryPage({ id }: { id?: string }) {
  const stands = useList<Stand>(ALL_STANDS);
  return (
    <Loaded from={stands}>
      {(all) => {
        const stand = all.find((known) => String(known.id) === id);
        return id && !stand ? <Redirect replace to={`/stands/${id}`} /> : <Editing stands={all} stand={stand} />;
      }}
    </Loaded>
  );
}

function Editing({ stands, stand }: { stands: Stand[]; stand?: Stand }) {
  const [, navigate] = useLocation();
  const others = useMemo(() => stands.filter((other) => other !== stand), [stands]);
  const [bounds, setBounds] = useState<Box | null>(() => boxOfStands(stand?.boundary ? [stand] : stands));
  // Undefined until it is edited, so that saving a name alone does not fix a boundary that follows the surveys.
  const [boundary, setBoundary] = useState<MultiPolygon | null>();
  const back = stand ? `/stands/${stand.id}` : "/";

  const save = async (form: Entries) => {
    const body = { name: form.text("name"), boundary };
    const saved = await (stand
      ? write<Stand>("PATCH", `stands/${stand.id}/`, body)
      : write<Stand>("POST", "stands/", body));
    navigate(`/stands/${saved.id}`);
  };
  const map = (
    <MapCanvas bounds={bounds}>
      <BaseMap />
      <StandShapes stands={others} />
      {stand?.placed && stand.summary && <PlainTrees stand={stand} />}
      <BoundaryEditor start={stand?.boundary ?? null} onChange={setBoundary} />
    </MapCanvas>
  );
  return (
    <MapPage map={map}>
      <Heading title={stand ? say.boundary.title() : say.boundary.newStand()} back={[back, say.common.back()]} />
      <Form submit={say.common.save()} onSubmit={save} onCancel={() => navigate(back)}>
        <Field
          label={say.common.name()}
          name="name"
          defaultValue={stand?.name}
          required
          maxLength={200}
          hint={say.boundary.explanation()}
        />
      </Form>
      <details>
        <summary>{say.boundary.goToCoordinates()}</summary>
        <CoordinateFields value={null} onChange={(place: LonLat) => setBounds(boxAbout(place, VIEW_M))} />
      </details>
    </MapPage>
  );
}

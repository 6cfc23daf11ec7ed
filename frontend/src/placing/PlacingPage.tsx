/** Moves and turns a survey's trees until they lie where they stand. */
import { useState } from "preact/hooks";
import { useLocation } from "wouter-preact";
import { request } from "../api/client";
import { useResource } from "../api/resource";
import type { LonLat, Stand, Stems, Survey } from "../api/types";
import { say } from "../locale/phrases";
import { CoordinateFields } from "../map/CoordinateFields";
import { boxAbout, metresFrom } from "../map/geometry";
import { Keys } from "../map/Legend";
import { MapCanvas } from "../map/MapCanvas";
import { MapPage } from "../map/MapPage";
import { BaseMap } from "../map/BaseMap";
import { CHOSEN, STANDING } from "../map/palette";
import { PlainTrees } from "../map/PlainTrees";
import { Heading } from "../shell/Page";
import { Boundary } from "../stand/layers";
import { Loaded } from "../ui/feedback";
import { Field, Form } from "../ui/forms";
import { toast } from "../ui/toast";
import { MovedSurvey } from "./layers";

export function PlacingPage({ id, drive }: { id: string; drive: string }) {
  const stand = useResource<Stand>(`stands/${id}/`);
  const survey = useResource<Survey>(`surveys/${drive}/`);
  const stems = useResource<Stems>(`stands/${id}/map/stems/?drive=${drive}`);
  if (stand.data && survey.data && stems.data)
    return <Placing stand={stand.data} survey={survey.data} stems={stems.data} />;
  const pending = [stand, survey].find((resource) => !resource.data) ?? stems;
  return (
    <main class="page narrow">
      <Loaded<unknown> from={pending}>{() => null}</Loaded>
    </main>
  );
}

function Placing({ stand, survey, stems }: { stand: Stand; survey: Survey; stems: Stems }) {
  const [, navigate] = useLocation();
  const [place, setPlace] = useState<LonLat | null>(survey.placed ? survey.centre : stand.centroid);
  const [clockwise, setClockwise] = useState(0);
  const [lookAt, setLookAt] = useState(place);
  const reach = Math.max(20, ...metresFrom(survey.centre, survey.bbox?.slice(2) ?? survey.centre));
  const back = `/stands/${stand.id}`;

  const goTo = (next: LonLat) => {
    setPlace(next);
    setLookAt(next);
  };
  const save = async () => {
    const [lon, lat] = place as LonLat;
    const placed = await request<Survey>("PUT", `surveys/${survey.id}/placement/`, {
      lon,
      lat,
      rotation_deg: -clockwise,
    });
    toast(placed.joined_by === "match" ? say.placing.snapped() : say.placing.placed());
    navigate(back);
  };
  const turn = { min: -180, max: 180, step: 0.1, value: clockwise };
  const setTurn = (event: Event) => setClockwise((event.currentTarget as HTMLInputElement).valueAsNumber || 0);
  const beside = survey.apart && stand.placed;

  const map = (
    <MapCanvas bounds={lookAt && boxAbout(lookAt, 1.4 * reach)}>
      <BaseMap />
      <Boundary stand={stand} />
      {beside && <PlainTrees stand={stand} />}
      <MovedSurvey
        stems={stems}
        pivot={survey.centre}
        place={place}
        clockwise={clockwise}
        onMove={place ? setPlace : goTo}
      />
      <div class="legend">
        <Keys
          keys={[
            { name: say.placing.thisSurvey(), colour: CHOSEN, hollow: true },
            ...(beside ? [{ name: say.placing.standsTrees(), colour: STANDING }] : []),
          ]}
        />
      </div>
    </MapCanvas>
  );
  return (
    <MapPage map={map}>
      <Heading title={say.placing.title()} note={stand.name} back={[back, say.common.back()]} />
      <Form submit={say.placing.placeHere()} onSubmit={save} onCancel={() => navigate(back)} disabled={!place}>
        <p class="small">{say.placing.explanation()}</p>
        <Field label={say.placing.turnField()} type="number" {...turn} onChange={setTurn} />
        <input type="range" aria-label={say.placing.turnSlider()} {...turn} onInput={setTurn} />
        <CoordinateFields value={place} onChange={goTo} />
      </Form>
    </MapPage>
  );
}

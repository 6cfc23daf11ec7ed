import { Box as Cube, Lasso, Scan } from "lucide-preact";
import { useEffect, useMemo } from "preact/hooks";
import { useResource } from "../api/resource";
import type { Box, Ground, Outlines, Statistics } from "../api/types";
import { AddTree } from "../corrections/AddTree";
import { say } from "../locale/phrases";
import { colouringBy } from "../map/colouring";
import { middle } from "../map/geometry";
import { MapCanvas, showBox, useMap } from "../map/MapCanvas";
import { BaseMap } from "../map/BaseMap";
import { reliefOf } from "../map/relief";
import { Button, Segments } from "../ui/buttons";
import { Badge } from "../ui/feedback";
import { lazy } from "../ui/lazy";
import { AreaTool, ChosenArea } from "./AreaTool";
import { Density, GroundLayers, HarvestLayer, MissedTrees, OutlineLayers } from "./layers";
import { LayerMenu, StandLegend } from "./LayerMenu";
import { TreeLayer } from "./TreeLayer";
import { look, numbersIn, type View } from "./view";

const Scene = lazy(() => import("../scene/Scene").then((code) => code.Scene));

interface Props {
  view: View;
  outlines?: Outlines;
  /** The statistics without the filters. */
  whole?: Statistics;
  surveyed: boolean;
  harvested: boolean;
}

export function StandMap({ view, outlines, whole, surveyed, harvested }: Props) {
  const { stand, params } = view;
  const bounds = params.drive ? (outlines?.bbox ?? null) : stand.bbox;
  const placed = params.drive ? Boolean(outlines?.placed) : stand.placed || !surveyed;
  const [lon = 0, lat = 0, zoom] = numbersIn(params.at);
  const ground = useResource<Ground>(
    outlines?.has_ground ? view.path("map/ground/", { ...view.scope, as_of: null }) : null,
  ).data;
  const relief = useMemo(() => ground && reliefOf(ground), [ground]);
  const colouring = colouringBy(params.colour ?? "", stand, whole?.by_species.map((row) => row.species) ?? []);
  const thinned = Boolean(whole?.thinning);
  const unmeasured = Boolean(whole && whole.standing.trees_with_dbh < whole.standing.trees);
  const flat = !params.scene;
  const shown = {
    view,
    colouring,
    relief,
    stumps: thinned || Boolean(whole?.felled.trees || whole?.changes),
    placed,
    harvested,
    guide: whole?.guide,
  };
  const showHarvest = harvested && placed && (view.shows("harvest") || params.tab === "harvester" || !surveyed);

  return (
    <MapCanvas
      bounds={bounds}
      camera={zoom === undefined || Math.abs(lat) > 90 ? undefined : { center: [lon, lat], zoom }}
    >
      <KeepCamera />
      {placed && view.shows("base") && <BaseMap />}
      <OutlineLayers view={view} outlines={outlines} placed={placed} />
      {relief && view.shows("ground") && <GroundLayers relief={relief} />}
      {surveyed && view.shows("density") && <Density view={view} guide={whole?.guide} />}
      {surveyed && bounds && <TreeLayer view={view} colouring={colouring} latitude={middle(bounds)[1]} />}
      {showHarvest && <HarvestLayer view={view} />}
      {params.missed && <MissedTrees view={view} />}
      <ChosenArea view={view} />
      {flat && params.tool === "area" && <AreaTool />}
      {flat && params.tool === "add" && view.editable && <AddTree view={view} />}
      {!flat && outlines && bounds && (
        <div class="scene">
          <Scene view={view} origin={middle(bounds)} outlines={outlines} relief={relief} colouring={colouring} />
        </div>
      )}
      <div class="map-switch">
        {thinned && (
          <Segments
            label={say.terms.thinning()}
            options={[
              ["before", say.terms.beforeThinning()],
              ["", say.standMap.afterThinning()],
            ]}
            value={view.before ? "before" : ""}
            onChange={(phase) => look({ phase })}
          />
        )}
        {outlines && !placed && <Badge tone="info">{say.terms.unplaced()}</Badge>}
      </div>
      {surveyed && (
        <div class="map-tools">
          <LayerMenu {...shown} />
          <Button
            icon={Cube}
            label={say.standMap.view3d()}
            aria-pressed={!flat}
            onClick={() => look({ scene: flat ? "3d" : null, tool: null })}
          />
          {flat && (
            <Button
              icon={Lasso}
              label={say.standMap.drawArea()}
              aria-pressed={params.tool === "area"}
              onClick={() => look({ tool: params.tool === "area" ? null : "area" })}
            />
          )}
          {flat && bounds && <WholeStand bounds={bounds} />}
        </div>
      )}
      {(surveyed || showHarvest) && (
        <StandLegend {...shown} harvested={showHarvest} surveyed={surveyed} unmeasured={unmeasured} />
      )}
    </MapCanvas>
  );
}

function WholeStand({ bounds }: { bounds: Box }) {
  const map = useMap();
  return <Button icon={Scan} label={say.standMap.showWholeStand()} onClick={() => showBox(map, bounds)} />;
}

function KeepCamera() {
  const map = useMap();
  useEffect(() => {
    const page = location.pathname;
    return map.on("moveend", () => {
      const { lng, lat } = map.getCenter();
      if (location.pathname === page) look({ at: `${lng.toFixed(7)},${lat.toFixed(7)},${map.getZoom().toFixed(2)}` });
    }).unsubscribe;
  }, [map]);
  return null;
}

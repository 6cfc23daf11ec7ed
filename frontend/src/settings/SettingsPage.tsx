import { PenLine, Trash2 } from "lucide-preact";
import { Link, useLocation } from "wouter-preact";
import { request, write } from "../api/client";
import { useResource } from "../api/resource";
import type { Stand } from "../api/types";
import { optionsOf, say } from "../locale/phrases";
import { speciesOptions } from "../locale/species";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Section } from "../ui/data";
import { confirmThen } from "../ui/dialog";
import { Loaded } from "../ui/feedback";
import { Field, Form, QuantityField, Select, type Entries, type Option } from "../ui/forms";
import { toast } from "../ui/toast";
import { LogDimensions } from "./LogDimensions";
import { SITE_FIELDS, siteCodes } from "./site";

export function SettingsPage({ id }: { id: string }) {
  const stand = useResource<Stand>(`stands/${id}/`);
  const [, navigate] = useLocation();
  const remove = () => request("DELETE", `stands/${id}/`).then(() => navigate("/", { replace: true }));
  const boundary = (
    <Link class="button" href={`/stands/${id}/boundary`}>
      <PenLine /> {say.standSettings.editBoundary()}
    </Link>
  );
  return (
    <Page
      narrow
      title={say.standSettings.title()}
      note={stand.data?.name}
      back={[`/stands/${id}`, say.common.back()]}
      actions={boundary}
    >
      <Loaded from={stand}>
        {(loaded) => (
          <>
            <About stand={loaded} />
            <LogDimensions stand={loaded} />
            <div class="row">
              <Button
                icon={Trash2}
                look="danger"
                onClick={() =>
                  confirmThen(
                    say.standSettings.deleteStand(),
                    say.standSettings.deleteQuestion({ name: loaded.name }),
                    remove,
                  )
                }
              >
                {say.standSettings.deleteStand()}
              </Button>
            </div>
          </>
        )}
      </Loaded>
    </Page>
  );
}

function About({ stand }: { stand: Stand }) {
  const unknown: Option = ["", say.common.unknown()];
  const save = async (form: Entries) => {
    await write("PATCH", `stands/${stand.id}/`, {
      ...Object.fromEntries(["name", "species", "region"].map((name) => [name, form.text(name)])),
      ...Object.fromEntries([...SITE_FIELDS, "number", "age_years"].map((name) => [name, form.number(name)])),
      site_index_m: form.quantity("site_index", "length"),
    });
    toast(say.common.saved());
  };
  return (
    <Section card title={say.terms.stand()}>
      <Form submit={say.common.save()} onSubmit={save}>
        <div class="columns halves">
          <Field label={say.common.name()} name="name" defaultValue={stand.name} required maxLength={200} />
          <Field
            label={say.standSettings.standNumber()}
            name="number"
            type="number"
            min={0}
            defaultValue={String(stand.number ?? "")}
          />
          <Select
            label={say.terms.mainSpecies()}
            hint={say.standSettings.speciesHint()}
            name="species"
            options={speciesOptions()}
            value={stand.species}
          />
          <Select
            label={say.standSettings.region()}
            name="region"
            options={[["", say.standSettings.defaultRegion()], ...optionsOf(say.regions)]}
            value={stand.region}
          />
          {SITE_FIELDS.map((field) => {
            const code = String(stand[field] ?? "");
            const finer: Option[] = code && !(code in siteCodes[field]) ? [[code, code]] : [];
            return (
              <Select
                key={field}
                label={say.siteFields[field]()}
                name={field}
                options={[unknown, ...optionsOf(siteCodes[field]), ...finer]}
                value={code}
              />
            );
          })}
          <Field
            label={say.standSettings.age()}
            name="age_years"
            type="number"
            min={0}
            defaultValue={String(stand.age_years ?? "")}
          />
          <QuantityField
            label={say.standSettings.siteIndex()}
            hint={say.standSettings.siteIndexHint()}
            name="site_index"
            kind="length"
            metric={stand.site_index_m}
            min={0}
          />
        </div>
      </Form>
    </Section>
  );
}

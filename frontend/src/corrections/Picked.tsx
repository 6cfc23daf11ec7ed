import { Merge, Pencil, Trash2 } from "lucide-preact";
import { say } from "../locale/phrases";
import { look, type View } from "../stand/view";
import { Button } from "../ui/buttons";
import { changeTrees, mergeTrees, removeTrees } from "./actions";

/** What can be done with the trees that have been picked one by one. */
export function Picked({ view }: { view: View }) {
  const trees = view.picked;
  return (
    <div class="picked stack tight">
      <div class="row spread">
        <strong>{say.corrections.selectedCount({ count: trees.length })}</strong>
        <button class="link" onClick={() => look({ picked: null })}>
          {say.common.cancel()}
        </button>
      </div>
      <p class="small">{say.corrections.selectingHint()}</p>
      <div class="row actions">
        <Button icon={Pencil} onClick={() => changeTrees(view, trees)}>
          {say.corrections.correct()}
        </Button>
        <Button icon={Merge} disabled={trees.length < 2} onClick={() => mergeTrees(view, trees)}>
          {say.corrections.merge()}
        </Button>
        <Button icon={Trash2} look="danger" onClick={() => removeTrees(view, trees)}>
          {say.corrections.remove()}
        </Button>
      </div>
    </div>
  );
}

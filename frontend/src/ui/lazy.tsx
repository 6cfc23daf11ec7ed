import type { ComponentType } from "preact";
import { useEffect, useState } from "preact/hooks";
import { say } from "../locale/phrases";
import { Failure, Waiting } from "./feedback";

/** A component whose code is fetched when it is first shown. */
export function lazy<Props extends object>(load: () => Promise<ComponentType<Props>>) {
  let Component: ComponentType<Props> | undefined;
  return function Lazy(props: Props) {
    const [failed, setFailed] = useState<boolean>();
    useEffect(() => {
      if (Component) return;
      load().then(
        (loaded) => {
          Component = loaded;
          setFailed(false);
        },
        () => setFailed(true),
      );
    }, []);
    if (Component) return <Component {...props} />;
    // Reloading also mends the case where an upgrade of the server has replaced the files.
    return failed ? <Failure message={say.common.serverUnreachable()} retry={() => location.reload()} /> : <Waiting />;
  };
}

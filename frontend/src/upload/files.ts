/** A file with its path within the chosen folder, which is part of what a log means. */
export interface Chosen {
  path: string;
  file: File;
}

const wanted = ({ path }: Chosen) => !path.split("/").some((part) => part.startsWith("."));

export const fromInput = (files: FileList | null): Chosen[] =>
  Array.from(files ?? [], (file) => ({ path: file.webkitRelativePath || file.name, file })).filter(wanted);

export async function fromDrop(dropped: DataTransfer | null): Promise<Chosen[]> {
  const entries = Array.from(dropped?.items ?? [], (item) => item.webkitGetAsEntry()).filter((entry) => entry !== null);
  return (await Promise.all(entries.map(walk))).flat().filter(wanted);
}

async function walk(entry: FileSystemEntry): Promise<Chosen[]> {
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const found: Chosen[] = [];
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return found;
    found.push(...(await Promise.all(batch.map(walk))).flat());
  }
}

export const totalSize = (files: Chosen[]) => files.reduce((sum, { file }) => sum + file.size, 0);

/** What the API says of an organisation, its people and its drives. */
export type Role = "admin" | "editor" | "viewer";

export interface Membership {
  id: number;
  name: string;
  role: Role;
  all_stands: boolean;
}

export interface Session {
  user: { id: number; email: string; name: string; language: "" | "en" | "fi" | "sv"; units: "metric" | "us" } | null;
  organisation: Membership | null;
  organisations: Membership[];
  share: { stand: number; expires_at: string } | null;
  base_map: { url: string; attribution: string } | null;
  can_send_mail: boolean;
}

export type DriveState = "queued" | "running" | "done" | "failed" | "cancelled";
export type Grade = "good" | "fair" | "poor";

export interface Drive {
  id: string;
  name: string;
  stand: number;
  stand_name: string;
  rig: number | null;
  created_at: string;
  files: { id: string; name: string; size_bytes: number }[];
  size_bytes: number;
  duplicate_of: string | null;
  state: DriveState;
  stage: string;
  progress: number;
  seconds_left: number | null;
  error: string;
  warnings: string[];
  verdict: { grade: Grade; reasons: { code: string; value: number | null; text: string }[] } | null;
  quality: Record<string, unknown>;
  tree_count: number | null;
}

export interface Run {
  id: number;
  state: DriveState;
  log: string;
  version: string;
  created_at: string;
}

export interface Rig {
  id: number;
  name: string;
  profile: { antenna_offset_m?: number[]; lidars?: string | string[]; imu_topic?: string; gnss_topic?: string };
}

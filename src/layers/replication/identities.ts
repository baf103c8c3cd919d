/** What the partitions of a table logged of their old rows, at the time of each change. */
import type { Pgoutput } from "pg-logical-replication"

export type Keys = ReadonlyArray<ReadonlyArray<string>>

/**
 * A change names only the table at the top. But the server describes a partition, as it then was, right before its
 * first change in a stream, and again after it is altered.
 */
export class Identities {
  /** The keys of those that are not FULL. */
  private readonly keys = new Map<number, ReadonlyArray<string>>()
  private all: Keys = []
  private described: Keys | undefined

  describe({ keyColumns, relationOid, replicaIdentity }: Pgoutput.MessageRelation): void {
    const isFull = replicaIdentity === "full"
    if (isFull) this.keys.delete(relationOid)
    else this.keys.set(relationOid, keyColumns)
    this.all = [...this.keys.values()]
    this.described = isFull ? [] : [keyColumns]
  }

  /** The keys that the next change may have in place of its old row. Call it once for each change. */
  next(): Keys {
    const keys = this.described ?? this.all
    this.described = undefined
    return keys
  }
}

package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Launch;
import dev.jfuser.memory.internal.NativeMemory;
import java.lang.foreign.ValueLayout;
import java.util.List;

/**
 * The front of a thread's scratch while it runs a strip: a copy of the launch's arguments, and room
 * for so many rows of each value that the stages pass on.
 *
 * <p>Stages address such a value as if all of it existed. So its address in the copy is that of its
 * room less the size of the rows before the strip, and generated code needs no change.
 */
final class StripRooms {
  /**
   * Leaves room to align the address that the stages get, and spreads rooms over the cache's sets.
   */
  private static final long STAGGER = 5 * NativeMemory.ALIGNMENT;

  private final int words;
  private final int[] addressWords;
  private final long[] offsets;
  private final long[] rowBytes;
  private final long bytes;

  StripRooms(StripsDescriptor strips, long[] parameters, long rows) {
    List<StripsDescriptor.Room> held = strips.held();
    words = strips.words(parameters);
    addressWords = new int[held.size()];
    rowBytes = new long[held.size()];
    offsets = new long[held.size()];
    long end = aligned((long) words * Long.BYTES);
    for (int i = 0; i < offsets.length; i++) {
      addressWords[i] = Launch.BUFFERS + held.get(i).slot();
      rowBytes[i] = held.get(i).rowBytes(parameters);
      offsets[i] = end;
      end = Math.addExact(end, aligned(Math.multiplyExact(rows, rowBytes[i])) + STAGGER);
    }
    bytes = end;
  }

  static long aligned(long bytes) {
    return NativeMemory.alignUp(bytes, NativeMemory.ALIGNMENT);
  }

  /** Returns how much of the scratch this takes, in whole cache lines. */
  long bytes() {
    return bytes;
  }

  /** Copies a launch's arguments to the start of the scratch. */
  void copyArguments(long arguments, long scratch) {
    for (int word = 0; word < words; word++) {
      set(scratch, word, get(arguments, word));
    }
  }

  /** Has the copy point at the rooms, for a strip that starts at a row counted over all batches. */
  void moveTo(long scratch, long row) {
    for (int i = 0; i < offsets.length; i++) {
      set(scratch, addressWords[i], aligned(scratch + offsets[i] - row * rowBytes[i]));
    }
  }

  /** Returns the address of a row of one room, once the copy points at them. */
  long address(long scratch, int room, long row) {
    return get(scratch, addressWords[room]) + row * rowBytes[room];
  }

  private static long get(long words, int word) {
    return NativeMemory.ALL.get(ValueLayout.JAVA_LONG, words + (long) word * Long.BYTES);
  }

  static void set(long words, int word, long value) {
    NativeMemory.ALL.set(ValueLayout.JAVA_LONG, words + (long) word * Long.BYTES, value);
  }
}

package dev.jfuser.cpu.internal.link;

import static java.util.Objects.requireNonNull;

import dev.jfuser.cpu.internal.link.ElfObject.Relocation;
import dev.jfuser.cpu.internal.link.ElfObject.Section;
import dev.jfuser.cpu.internal.link.ElfObject.Symbol;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.ToLongFunction;

/**
 * An object's code and constants, linked so that they run from the start of any page.
 *
 * <p>Kernels have no writable data, and call nothing outside but the C library. Each such call goes
 * through a stub at the image's end, which holds the function's full address.
 */
final class Image {
  private static final int STUB_BYTES = 16;
  private static final int PAGE_BITS = 12;
  private static final int PAGE_MASK = (1 << PAGE_BITS) - 1;

  /** {@code jmp [rip + 2]}, then padding. */
  private static final long X86_STUB = 0xcccc_00000002_25ffL;

  /** {@code ldr x16, 8}, then {@code br x16}. */
  private static final long AARCH64_STUB = 0xd61f0200_58000050L;

  private final ElfObject object;
  private final int[] starts;
  private final Map<String, Integer> stubs = new HashMap<>();
  private final ByteBuffer bytes;

  Image(ElfObject object, ToLongFunction<String> outside) {
    this.object = object;
    List<Section> sections = object.sections();
    starts = new int[sections.size()];
    int size = 0;
    for (int i = 0; i < starts.length; i++) {
      Section section = sections.get(i);
      if (section.isWritable() || section.alignment() > PAGE_MASK) {
        throw new IllegalArgumentException("it has a section that no kernel has");
      }
      if (section.isLoaded()) {
        starts[i] = align(size, section.alignment());
        size = starts[i] + section.size();
      }
    }
    size = align(size, STUB_BYTES);
    for (Relocation relocation : object.relocations()) {
      Symbol symbol = relocation.symbol();
      if (symbol.section() == 0 && stubs.putIfAbsent(symbol.name(), size) == null) {
        size += STUB_BYTES;
      }
    }
    bytes = ByteBuffer.allocate(size).order(ByteOrder.LITTLE_ENDIAN);
    for (int i = 0; i < starts.length; i++) {
      if (sections.get(i).isLoaded()) {
        bytes.put(starts[i], object.bytes(), sections.get(i).offset(), sections.get(i).size());
      }
    }
    boolean x86 = object.machine() == ElfObject.X86_64;
    for (Map.Entry<String, Integer> stub : stubs.entrySet()) {
      bytes.putLong(stub.getValue(), x86 ? X86_STUB : AARCH64_STUB);
      bytes.putLong(stub.getValue() + Long.BYTES, outside.applyAsLong(stub.getKey()));
    }
    for (Relocation relocation : object.relocations()) {
      int place = starts[relocation.section()] + relocation.offset();
      int target = Math.toIntExact(offset(relocation.symbol()) + relocation.addend());
      int kind = relocation.kind();
      bytes.putInt(place, x86 ? x86(kind, place, target) : aarch64(kind, place, target));
    }
  }

  private static int align(int size, int alignment) {
    return Math.ceilDiv(size, alignment) * alignment;
  }

  private long offset(Symbol symbol) {
    return symbol.section() == 0
        ? requireNonNull(stubs.get(symbol.name()))
        : starts[symbol.section()] + symbol.offset();
  }

  private static int x86(int kind, int place, int target) {
    return switch (kind) {
      case 2, 4 -> target - place; // PC32, PLT32
      default -> throw unknown(kind);
    };
  }

  private int aarch64(int kind, int place, int target) {
    int instruction = bytes.getInt(place);
    int pages = (target >> PAGE_BITS) - (place >> PAGE_BITS);
    int low = target & PAGE_MASK;
    return switch (kind) {
      case 261 -> target - place; // PREL32
      case 275 -> instruction | (pages & 3) << 29 | (pages >> 2 & 0x7ffff) << 5; // ADR_PREL_PG_HI21
      case 277, 278 -> instruction | low << 10; // ADD_ABS_LO12_NC, LDST8_ABS_LO12_NC
      case 284, 285, 286 -> instruction | low >> (kind - 283) << 10; // LDST16, LDST32, LDST64
      case 299 -> instruction | low >> 4 << 10; // LDST128_ABS_LO12_NC
      case 282, 283 -> instruction | ((target - place) >> 2 & 0x3ffffff); // JUMP26, CALL26
      default -> throw unknown(kind);
    };
  }

  private static IllegalArgumentException unknown(int kind) {
    return new IllegalArgumentException("it has a relocation of kind " + kind);
  }

  byte[] bytes() {
    return bytes.array();
  }

  /** Returns where a function starts. */
  int find(String name) {
    for (Symbol symbol : object.symbols()) {
      if (symbol.section() != 0 && symbol.name().equals(name)) {
        return Objects.checkIndex(Math.toIntExact(offset(symbol)), bytes.capacity());
      }
    }
    throw new IllegalArgumentException("it has no function '" + name + "'");
  }
}

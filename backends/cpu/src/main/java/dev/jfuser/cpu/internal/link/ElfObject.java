package dev.jfuser.cpu.internal.link;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;

/** The sections, symbols and relocations of a 64-bit little-endian relocatable ELF file. */
final class ElfObject {
  static final int X86_64 = 62;
  static final int AARCH64 = 183;

  private static final int MAGIC = 0x464c457f;
  private static final int SECTION_BYTES = 64;
  private static final int ENTRY_BYTES = 24;
  private static final int SYMBOL_TABLE = 2;
  private static final int RELOCATIONS = 4;
  private static final int WRITABLE = 1;
  private static final int ALLOCATED = 2;

  /** A run of the file's bytes. */
  record Section(int kind, long flags, int offset, int size, int link, int info, int alignment) {
    boolean isLoaded() {
      return (flags & ALLOCATED) != 0;
    }

    boolean isWritable() {
      return (flags & WRITABLE) != 0;
    }
  }

  /** A name for an offset in a section, or in section 0 for something outside the file. */
  record Symbol(String name, int section, long offset) {}

  /** A place in a section that must be made to refer to a symbol. */
  record Relocation(int section, int offset, int kind, Symbol symbol, long addend) {}

  private final ByteBuffer file;
  private final List<Section> sections = new ArrayList<>();
  private final List<Symbol> symbols = new ArrayList<>();
  private final List<Relocation> relocations = new ArrayList<>();

  ElfObject(byte[] bytes) {
    file = ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
    if (file.getInt(0) != MAGIC) {
      throw new IllegalArgumentException("it is not an ELF file");
    }
    for (int i = 0; i < file.getChar(60); i++) {
      int at = Math.addExact(size(40), i * SECTION_BYTES);
      sections.add(
          new Section(
              file.getInt(at + 4),
              file.getLong(at + 8),
              size(at + 24),
              size(at + 32),
              file.getInt(at + 40),
              file.getInt(at + 44),
              Math.max(1, size(at + 48))));
    }
    for (Section section : sections) {
      Objects.checkFromIndexSize(section.offset, section.size, file.capacity());
      for (int at = 0; section.kind == SYMBOL_TABLE && at < section.size; at += ENTRY_BYTES) {
        readSymbol(section, section.offset + at);
      }
    }
    for (Section section : sections) {
      for (int at = 0; section.kind == RELOCATIONS && at < section.size; at += ENTRY_BYTES) {
        readRelocation(section, section.offset + at);
      }
    }
  }

  private void readSymbol(Section table, int at) {
    int start = sections.get(table.link).offset + file.getInt(at);
    int end = start;
    while (file.get(end) != 0) {
      end++;
    }
    String name = new String(file.array(), start, end - start, StandardCharsets.UTF_8);
    symbols.add(new Symbol(name, file.getChar(at + 6), file.getLong(at + 8)));
  }

  private void readRelocation(Section table, int at) {
    if (sections.get(table.info).isLoaded()) {
      Symbol symbol = symbols.get(file.getInt(at + 12));
      relocations.add(
          new Relocation(table.info, size(at), file.getInt(at + 8), symbol, file.getLong(at + 16)));
    }
  }

  private int size(int at) {
    return Math.toIntExact(file.getLong(at));
  }

  int machine() {
    return file.getChar(18);
  }

  byte[] bytes() {
    return file.array();
  }

  List<Section> sections() {
    return sections;
  }

  List<Symbol> symbols() {
    return symbols;
  }

  List<Relocation> relocations() {
    return relocations;
  }
}

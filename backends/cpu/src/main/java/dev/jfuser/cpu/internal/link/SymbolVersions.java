package dev.jfuser.cpu.internal.link;

import static java.lang.foreign.ValueLayout.JAVA_INT_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_LONG_UNALIGNED;
import static java.lang.foreign.ValueLayout.JAVA_SHORT_UNALIGNED;

import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The symbol versions that a 64-bit ELF shared library needs of others.
 *
 * <p>LLVM needs {@code GLIBCXX_3.4.30}, which RHEL 9 lacks, for {@code condition_variable::wait}
 * alone. That version differs from the function's first only in that {@code pthread_cancel} may
 * unwind through it, and nothing here cancels a thread. Every newer libstdc++ keeps the first too.
 */
final class SymbolVersions {
  private static final String NEWER = "GLIBCXX_3.4.30";
  private static final String OLDER = "GLIBCXX_3.4.11";
  private static final String WAIT = "_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE";

  private static final int MAGIC = 0x464c457f;
  private static final int DYNAMIC_SYMBOLS = 11;
  private static final int VERSIONS_NEEDED = 0x6ffffffe;
  private static final int VERSION_OF_EACH_SYMBOL = 0x6fffffff;
  private static final int SYMBOL_BYTES = 24;

  private record Section(long offset, long size, int link, int count) {}

  private final MemorySegment file;

  /** Where the {@code Elf64_Vernaux} entry of each needed version is. */
  private final Map<String, Long> needed = new HashMap<>();

  /** Reads a library. Any other kind of file needs nothing. */
  SymbolVersions(MemorySegment file) {
    this.file = file;
    if (word(0) != MAGIC) {
      return;
    }
    Section needs = find(VERSIONS_NEEDED);
    long library = needs.offset;
    for (int i = 0; i < needs.count; i++, library += word(library + 12)) {
      long entry = library + word(library + 8);
      for (int left = half(library + 2); left > 0; left--, entry += word(entry + 12)) {
        needed.put(string(needs, word(entry + 8)), entry);
      }
    }
  }

  /** Has the library ask for the older {@code wait}, if nothing else needs the newer version. */
  void relax() {
    Long newer = needed.get(NEWER);
    Long older = needed.get(OLDER);
    if (newer != null && older != null && symbolsOf(half(newer + 6)).equals(List.of(WAIT))) {
      file.set(JAVA_INT_UNALIGNED, newer, word(older)); // The hash of the name.
      file.set(JAVA_INT_UNALIGNED, newer + 8, word(older + 8));
    }
  }

  private List<String> symbolsOf(int version) {
    Section symbols = find(DYNAMIC_SYMBOLS);
    Section versions = find(VERSION_OF_EACH_SYMBOL);
    List<String> names = new ArrayList<>();
    for (long i = 0; i < versions.size / Short.BYTES; i++) {
      if ((half(versions.offset + i * Short.BYTES) & 0x7fff) == version) {
        names.add(string(symbols, word(symbols.offset + i * SYMBOL_BYTES)));
      }
    }
    return names;
  }

  private Section find(int type) {
    for (int index = 0; index < half(0x3c); index++) {
      if (word(header(index) + 4) == type) {
        return section(index);
      }
    }
    return new Section(0, 0, 0, 0);
  }

  private long header(int index) {
    return file.get(JAVA_LONG_UNALIGNED, 0x28) + (long) index * half(0x3a);
  }

  private Section section(int index) {
    long header = header(index);
    return new Section(
        file.get(JAVA_LONG_UNALIGNED, header + 24),
        file.get(JAVA_LONG_UNALIGNED, header + 32),
        word(header + 40),
        word(header + 44));
  }

  private String string(Section user, int offset) {
    return file.getString(section(user.link).offset + offset);
  }

  private int word(long at) {
    return file.get(JAVA_INT_UNALIGNED, at);
  }

  private int half(long at) {
    return Short.toUnsignedInt(file.get(JAVA_SHORT_UNALIGNED, at));
  }
}

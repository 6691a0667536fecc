package dev.jfuser.memory.internal;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NativeMemoryTest {
  @EnabledOnOs(OS.LINUX)
  @ParameterizedTest
  @ValueSource(longs = {2 << 20, (3 << 20) + 64})
  void hugeBlocksAreStaggeredAndFreeingOneLeavesTheOthersWhole(long bytes) {
    List<Long> blocks = Stream.generate(() -> NativeMemory.allocate(bytes)).limit(16).toList();
    for (int i = 0; i < blocks.size(); i++) {
      NativeMemory.ALL.asSlice(blocks.get(i), bytes).fill((byte) i);
    }
    for (int i = 0; i < blocks.size(); i++) {
      assertThat(NativeMemory.ALL.get(JAVA_BYTE, blocks.get(i))).isEqualTo((byte) i);
      assertThat(NativeMemory.ALL.get(JAVA_BYTE, blocks.get(i) + bytes - 1)).isEqualTo((byte) i);
      NativeMemory.free(blocks.get(i), bytes);
    }
    assertThat(blocks).allMatch(address -> address % NativeMemory.ALIGNMENT == 0);
    assertThat(blocks.stream().map(address -> address % 4096)).doesNotHaveDuplicates();
  }
}

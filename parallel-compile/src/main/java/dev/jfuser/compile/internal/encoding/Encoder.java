package dev.jfuser.compile.internal.encoding;

import dev.jfuser.compile.internal.kernel.Quantity;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Collection;
import java.util.function.Consumer;

/**
 * Writes values as bytes that a {@link Decoder} reads back in the same order. Equal values give
 * equal bytes, and no value's bytes are a prefix of another's, so the bytes can serve as a key.
 */
public final class Encoder {
  private byte[] bytes = new byte[256];
  private int length;

  /** Writes a number, in fewer bytes the nearer it is to 0. */
  public void number(long value) {
    reserve(10);
    long rest = value << 1 ^ value >> 63;
    for (; (rest & ~0x7fL) != 0; rest >>>= 7) {
      bytes[length++] = (byte) (rest | 0x80);
    }
    bytes[length++] = (byte) rest;
  }

  /** Writes a boolean. */
  public void flag(boolean value) {
    number(value ? 1 : 0);
  }

  /** Writes a constant by its position, which only the same build of jfuser may read. */
  @SuppressWarnings("EnumOrdinal")
  public void choice(Enum<?> value) {
    number(value.ordinal());
  }

  /** Writes a string. */
  public void text(String value) {
    bytes(value.getBytes(StandardCharsets.UTF_8));
  }

  /** Writes an array with its length. */
  public void bytes(byte[] value) {
    number(value.length);
    reserve(value.length);
    System.arraycopy(value, 0, bytes, length, value.length);
    length += value.length;
  }

  /** Writes an array with its length. */
  public void numbers(long[] values) {
    number(values.length);
    for (long value : values) {
      number(value);
    }
  }

  /** Writes a constant, or the position of a kernel's parameter. */
  public void quantity(Quantity value) {
    flag(value instanceof Quantity.Fixed);
    number(
        switch (value) {
          case Quantity.Fixed fixed -> fixed.value();
          case Quantity.Parameter parameter -> parameter.slot();
        });
  }

  /** Writes how many elements there are, and then lets {@code writer} write each. */
  public <T> void list(Collection<T> values, Consumer<T> writer) {
    number(values.size());
    values.forEach(writer);
  }

  /** Returns all that has been written. */
  public byte[] toBytes() {
    return Arrays.copyOf(bytes, length);
  }

  private void reserve(int more) {
    if (more > bytes.length - length) {
      bytes = Arrays.copyOf(bytes, Math.max(Math.addExact(length, more), 2 * length));
    }
  }
}

package dev.jfuser.train.internal;

import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import com.google.gson.stream.JsonToken;
import com.google.gson.stream.JsonWriter;
import com.google.gson.stream.MalformedJsonException;
import dev.jfuser.ir.DataType;
import dev.jfuser.ir.internal.graph.Limits;
import java.io.EOFException;
import java.io.IOException;
import java.io.StringReader;
import java.io.StringWriter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * The JSON at the start of a safetensors file. Its messages leave the file's name to the caller.
 */
final class Header {
  /** Room for about 100,000 tensors. */
  static final int MOST_BYTES = 16 << 20;

  static final String METADATA = "__metadata__";

  private static final String VERSION_KEY = "jfuser.version";
  private static final String VERSION = "1";
  private static final int LONGEST_QUOTE = 200;

  /** One tensor, and where its bytes lie after the header. */
  record Entry(String name, DataType type, List<Long> shape, long begin, long end) {}

  private Header() {}

  static String print(List<Entry> entries) throws IOException {
    var text = new StringWriter();
    try (var json = new JsonWriter(text)) {
      json.beginObject().name(METADATA).beginObject().name(VERSION_KEY).value(VERSION);
      // Hugging Face's loaders refuse a file whose metadata names no framework.
      json.name("format").value("pt").endObject();
      for (Entry entry : entries) {
        json.name(entry.name()).beginObject().name("dtype").value(entry.type().name());
        json.name("shape").beginArray();
        for (long size : entry.shape()) {
          json.value(size);
        }
        json.endArray().name("data_offsets").beginArray().value(entry.begin()).value(entry.end());
        json.endArray().endObject();
      }
      json.endObject();
    }
    return text.toString();
  }

  static List<Entry> parse(String text) throws IOException {
    List<Entry> entries = new ArrayList<>();
    Set<String> names = new HashSet<>();
    var json = new JsonReader(new StringReader(text));
    json.setStrictness(Strictness.STRICT);
    try {
      json.beginObject();
      while (json.hasNext()) {
        String name = uniqueName(json, names);
        if (name.equals(METADATA)) {
          checkVersion(json);
        } else {
          entries.add(entry(name, json));
        }
      }
      json.endObject();
      if (json.peek() != JsonToken.END_DOCUMENT) {
        throw new IllegalArgumentException("its header goes on after its closing brace");
      }
    } catch (MalformedJsonException
        | EOFException
        | IllegalStateException
        | NumberFormatException e) {
      throw new IllegalArgumentException("its header is damaged, near " + quote(json.getPath()), e);
    }
    return entries;
  }

  private static String uniqueName(JsonReader json, Set<String> seen) throws IOException {
    String name = json.nextName();
    if (!seen.add(name)) {
      throw new IllegalArgumentException("its header has " + quote(name) + " twice");
    }
    return name;
  }

  /** Files from other programs have no version. */
  private static void checkVersion(JsonReader json) throws IOException {
    if (json.peek() == JsonToken.NULL) {
      json.nextNull();
      return;
    }
    json.beginObject();
    while (json.hasNext()) {
      String key = json.nextName();
      String value = json.nextString();
      if (key.equals(VERSION_KEY) && !value.equals(VERSION)) {
        throw new IllegalArgumentException(
            "it has format version " + quote(value) + ", and this jfuser reads version " + VERSION);
      }
    }
    json.endObject();
  }

  private static Entry entry(String name, JsonReader json) throws IOException {
    String where = "tensor " + quote(name);
    DataType type = null;
    List<Long> shape = null;
    List<Long> offsets = null;
    Set<String> fields = new HashSet<>();
    json.beginObject();
    while (json.hasNext()) {
      switch (uniqueName(json, fields)) {
        case "dtype" -> type = type(where, json.nextString());
        case "shape" -> shape = numbers(where + ": shape", json, Limits.MAX_RANK);
        case "data_offsets" -> offsets = numbers(where + ": data_offsets", json, 2);
        default -> json.skipValue();
      }
    }
    json.endObject();
    if (type == null || shape == null || offsets == null || offsets.size() != 2) {
      throw new IllegalArgumentException(where + " needs a dtype, a shape and two data_offsets");
    }
    double elements =
        shape.stream().mapToDouble(size -> Math.max(1, size)).reduce(1, (a, b) -> a * b);
    if (elements > Limits.MAX_ELEMENTS) {
      throw new IllegalArgumentException(where + ": the shape " + shape + " is too large");
    }
    long bytes = shape.contains(0L) ? 0 : ((long) elements) * type.bytes();
    if (offsets.get(1) - offsets.get(0) != bytes) {
      throw new IllegalArgumentException(
          where + ": " + type + shape + " takes " + bytes + " bytes, but lies at " + offsets);
    }
    return new Entry(name, type, shape, offsets.get(0), offsets.get(1));
  }

  private static DataType type(String where, String name) {
    List<String> known = Arrays.stream(DataType.values()).map(DataType::name).toList();
    if (!known.contains(name)) {
      throw new IllegalArgumentException(
          where + " has the type " + quote(name) + "; jfuser reads " + known);
    }
    return DataType.valueOf(name);
  }

  private static List<Long> numbers(String where, JsonReader json, int most) throws IOException {
    List<Long> numbers = new ArrayList<>();
    json.beginArray();
    while (json.hasNext()) {
      numbers.add(Long.parseLong(json.nextString()));
      if (numbers.getLast() < 0 || numbers.size() > most) {
        throw new IllegalArgumentException(
            where + " must be at most " + most + " numbers, none negative");
      }
    }
    json.endArray();
    return numbers;
  }

  /** Returns a file's text in a form that cannot flood or drive a terminal. */
  static String quote(String text) {
    String start = text.length() > LONGEST_QUOTE ? text.substring(0, LONGEST_QUOTE) + "..." : text;
    return "'" + start.replaceAll("\\p{Cc}", "?") + "'";
  }
}

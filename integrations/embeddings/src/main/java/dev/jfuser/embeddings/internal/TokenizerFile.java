package dev.jfuser.embeddings.internal;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import com.google.gson.JsonPrimitive;
import com.google.gson.Strictness;
import com.google.gson.stream.JsonReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.StringReader;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import org.jspecify.annotations.Nullable;

/**
 * Reads a {@code tokenizer.json}. The native parser reports most mistakes itself, but on those that
 * are checked here it panics, which ends the process.
 */
final class TokenizerFile {
  private static final JsonPrimitive PRECOMPILED = new JsonPrimitive("Precompiled");
  private static final JsonElement SECOND_TEXT = new JsonPrimitive("B");

  private TokenizerFile() {}

  /** Returns the file's text, or throws an {@link IllegalArgumentException} with the cause. */
  static String read(InputStream file) throws IOException {
    String text;
    try {
      text = utf8(ByteBuffer.wrap(file.readAllBytes()));
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException("it is not UTF-8", e);
    }
    String json = text.startsWith("\uFEFF") ? text.substring(1) : text;
    checkParts(json);
    return json;
  }

  private static String utf8(ByteBuffer bytes) throws CharacterCodingException {
    return StandardCharsets.UTF_8.newDecoder().decode(bytes).toString();
  }

  private static void checkParts(String json) {
    JsonReader reader = new JsonReader(new StringReader(json));
    reader.setStrictness(Strictness.STRICT);
    boolean hasModel = false;
    try {
      reader.beginObject();
      while (reader.hasNext()) {
        String part = reader.nextName();
        hasModel |= part.equals("model");
        if (part.equals("normalizer") || part.equals("post_processor")) {
          check(JsonParser.parseReader(reader));
        } else {
          reader.skipValue();
        }
      }
    } catch (IOException | JsonParseException | IllegalStateException e) {
      throw new IllegalArgumentException(
          reader.toString().replace("JsonReader", "its JSON is damaged"), e);
    }
    if (!hasModel) {
      throw new IllegalArgumentException("it has no 'model'; is it the tokenizer_config.json?");
    }
  }

  /** Checks a step of the tokenizer, and any steps inside it. */
  private static void check(JsonElement element) {
    if (element instanceof JsonArray steps) {
      steps.forEach(TokenizerFile::check);
    } else if (element instanceof JsonObject step) {
      if (PRECOMPILED.equals(step.get("type")) && !isCharacterMap(step)) {
        throw new IllegalArgumentException("its precompiled_charsmap is missing or damaged");
      }
      if (step.get("special_tokens") instanceof JsonObject defined) {
        checkTemplate(step, "single", defined);
        checkTemplate(step, "pair", defined);
      }
      step.asMap().values().forEach(TokenizerFile::check);
    }
  }

  /** A map is base64 for the length of a trie, the trie, and the replacements in UTF-8. */
  private static boolean isCharacterMap(JsonObject step) {
    if (!(step.get("precompiled_charsmap") instanceof JsonPrimitive text && text.isString())) {
      return false;
    }
    try {
      ByteBuffer map =
          ByteBuffer.wrap(Base64.getDecoder().decode(text.getAsString()))
              .order(ByteOrder.LITTLE_ENDIAN);
      int trieBytes = map.remaining() < Integer.BYTES ? 0 : map.getInt();
      utf8(map.position(map.position() + trieBytes));
      return trieBytes >= Integer.BYTES;
    } catch (IllegalArgumentException | CharacterCodingException _) {
      return false;
    }
  }

  private static void checkTemplate(JsonObject step, String name, JsonObject defined) {
    if (!(step.get(name) instanceof JsonArray template)) {
      return;
    }
    for (JsonElement piece : template) {
      if (id(piece, "SpecialToken") instanceof JsonPrimitive id && !defined.has(id.getAsString())) {
        throw new IllegalArgumentException(
            "its template '%s' has the token %s, which special_tokens lacks".formatted(name, id));
      }
      if (name.equals("single") && SECOND_TEXT.equals(id(piece, "Sequence"))) {
        throw new IllegalArgumentException("its template 'single' has a second text");
      }
    }
  }

  private static @Nullable JsonElement id(JsonElement piece, String kind) {
    return piece instanceof JsonObject tagged && tagged.get(kind) instanceof JsonObject fields
        ? fields.get("id")
        : null;
  }
}

"""Exports small models of many architectures, for ConformanceTest's `exported` suite.

    python export_models.py FOLDER torchscript|dynamo|optimised [NAME_PATTERN]

Each model gets a folder in the layout of ONNX's own cases, with results at several sizes: PyTorch's
for `dynamo`, and otherwise ONNX Runtime's, since a trace may differ from its source at other sizes.
`optimised` rewrites the TorchScript exports that are already in FOLDER with ONNX Runtime's
optimisers. It needs torch, torchvision, transformers, onnx, and onnxscript or onnxruntime.
"""
import re
import shutil
import sys
import warnings
from pathlib import Path

import onnx
import torch
import torchvision
import transformers as tf
from onnx import numpy_helper
from torch import nn

SIZES = [dict(b=2, s=7, p=5, h=48), dict(b=1, s=1, p=9, h=32), dict(b=3, s=12, p=0, h=64)]
SMALL = dict(vocab_size=64, hidden_size=32, num_hidden_layers=2, num_attention_heads=4, intermediate_size=48)
SEQ2SEQ = dict(vocab_size=64, d_model=32, encoder_layers=1, decoder_layers=1, encoder_attention_heads=4,
               decoder_attention_heads=4, encoder_ffn_dim=48, decoder_ffn_dim=48)
MODELS = {}
# PyTorch 2.10's exports of these differ from their source in ONNX Runtime too.
EXPORTER_FAULTS = {"gru-dynamo", "lstm-dynamo", "norms-dynamo"}


class Wrapped(nn.Module):
    def __init__(self, net, function):
        super().__init__()
        self.net, self.function = net, function

    def forward(self, *inputs):
        return self.function(self.net, *inputs)


def add(name, make, function, **inputs):
    """An input is a maker and its axes, each a number, a key of SIZES, or a sum of keys."""
    MODELS[name] = (lambda: Wrapped(make(), function), inputs)


def scripted(name, make, **inputs):
    MODELS[name] = (lambda: torch.jit.script(make()), inputs)


def ids(shape):
    return torch.randint(3, 60, shape)


def mask(shape):
    ones = torch.ones(shape, dtype=torch.long)
    if shape[0] > 1 and shape[1] > 3:
        ones[-1, -2:] = 0
    return ones


def lengths(shape):
    return torch.arange(shape[0], 0, -1)


floats = torch.randn
TOKENS = dict(input_ids=(ids, "b", "s"), attention_mask=(mask, "b", "s"))
ROWS = dict(x=(floats, "b", "s", 8))
PICTURE = dict(x=(floats, "b", 3, 32, 32))
ANY_PICTURE = dict(x=(floats, "b", 3, "h", "h"))


def auto(kind, head=tf.AutoModel, **config):
    return lambda: head.from_config(tf.AutoConfig.for_model(kind, **config))


def encoder(kind, **config):
    add(kind, auto(kind, **{**SMALL, **config}), lambda n, i, m: n(input_ids=i, attention_mask=m)[0], **TOKENS)


def step(net, tokens, visible, *past):
    cache = tf.DynamicCache()
    for layer in range(len(past) // 2):
        cache.update(past[2 * layer], past[2 * layer + 1], layer)
    out = net(input_ids=tokens, attention_mask=visible, past_key_values=cache, use_cache=True)
    return out.logits, *(t for layer in out.past_key_values.layers for t in (layer.keys, layer.values))


def decoder(kind, heads=2, **config):
    cache = {f"past{i}": (floats, "b", heads, "p", 8) for i in range(4)}
    add(kind, auto(kind, tf.AutoModelForCausalLM, **{**SMALL, "pad_token_id": 0, **config}), step,
        input_ids=(ids, "b", "s"), attention_mask=(mask, "b", "p+s"), **cache)


for kind in ["bert", "roberta", "mpnet", "electra", "albert", "roformer", "convbert", "mobilebert", "esm"]:
    encoder(kind, pad_token_id=1)
encoder("distilbert", hidden_dim=48)
encoder("deberta-v2", relative_attention=True, position_buckets=8, pos_att_type=["p2c", "c2p"])
encoder("modernbert", pad_token_id=0, local_attention=4)
for kind in ["llama", "qwen2", "phi3", "stablelm", "olmo2", "granite"]:
    decoder(kind, num_key_value_heads=2)
decoder("qwen3", num_key_value_heads=2, head_dim=8)
decoder("mistral", num_key_value_heads=2, sliding_window=4)
decoder("gemma2", num_key_value_heads=2, head_dim=8, sliding_window=4)
decoder("mixtral", num_key_value_heads=2, num_local_experts=3)
for kind in ["gpt2", "gpt_neox", "phi", "bloom"]:
    decoder(kind, heads=4)
decoder("gptj", heads=4, rotary_dim=4)
decoder("opt", heads=4, ffn_dim=48, word_embed_proj_dim=32)
decoder("falcon", heads=1)


def translate(net, tokens, visible, target):
    return net(input_ids=tokens, attention_mask=visible, decoder_input_ids=target, use_cache=False)[0]


add("t5", auto("t5", vocab_size=64, d_model=32, d_kv=8, d_ff=48, num_layers=1, num_heads=4), translate,
    **TOKENS, target=(ids, "b", "h"))
add("bart", auto("bart", **SEQ2SEQ), translate, **TOKENS, target=(ids, "b", "h"))
add("whisper", auto("whisper", **SEQ2SEQ, num_mel_bins=8, max_source_positions=10, pad_token_id=0),
    lambda n, x, t: n(input_features=x, decoder_input_ids=t, use_cache=False)[0],
    x=(floats, "b", 8, 20), target=(ids, "b", "s"))
add("clip", auto("clip", text_config={**SMALL, "eos_token_id": 2}, projection_dim=8,
                 vision_config={**SMALL, "image_size": 32, "patch_size": 8}),
    lambda n, i, m, x: n(input_ids=i, attention_mask=m, pixel_values=x).logits_per_image, **TOKENS, **PICTURE)
add("wav2vec2", auto("wav2vec2", **SMALL, conv_dim=(8, 8), conv_stride=(3, 2), conv_kernel=(5, 3),
                     num_conv_pos_embeddings=4, num_conv_pos_embedding_groups=2),
    lambda n, x: n(x)[0], x=(floats, "b", "h"))
add("mamba", auto("mamba", vocab_size=64, hidden_size=16, state_size=4, num_hidden_layers=1),
    lambda n, i: n(input_ids=i, use_cache=False)[0], input_ids=(ids, "b", 5))
add("dinov2", auto("dinov2", **SMALL, image_size=32, patch_size=8), lambda n, x: n(x)[0], **ANY_PICTURE)
add("swin", auto("swin", image_size=32, embed_dim=8, depths=[2, 1], num_heads=[2, 2], window_size=4),
    lambda n, x: n(x)[0], **PICTURE)
add("swinv2", auto("swinv2", image_size=32, embed_dim=8, depths=[2, 1], num_heads=[2, 2], window_size=4),
    lambda n, x: n(x)[0], **ANY_PICTURE)
add("convnext", auto("convnext", num_stages=2, hidden_sizes=[8, 16], depths=[1, 1]), lambda n, x: n(x)[0], **ANY_PICTURE)
add("segformer", auto("segformer", tf.AutoModelForSemanticSegmentation, num_encoder_blocks=2, depths=[1, 1],
                      sr_ratios=[2, 1], hidden_sizes=[8, 16], patch_sizes=[7, 3], strides=[4, 2],
                      num_attention_heads=[1, 2], mlp_ratios=[2, 2], decoder_hidden_size=8),
    lambda n, x: n(x)[0], **ANY_PICTURE)
add("yolos", auto("yolos", tf.AutoModelForObjectDetection, **SMALL, image_size=[32, 32], patch_size=8,
                  num_detection_tokens=4), lambda n, x: n(x)[:2], **PICTURE)


def detect(net, picture):
    cells = net(picture).flatten(2)[0].T
    boxes = torch.cat([cells[:, :2] * 9, cells[:, :2] * 9 + cells[:, 2:4].exp() * 6], 1)
    scores, labels = cells[:, 4:].sigmoid().max(1)
    likely = scores > 0.55
    boxes, scores, labels = boxes[likely], scores[likely], labels[likely]
    kept = torchvision.ops.nms(boxes + labels[:, None] * 99.0, scores, 0.3)[:20]
    return boxes[kept], scores[kept], labels[kept], torchvision.ops.roi_align(picture, [boxes[kept]], 2)


def packed(net, x, counts):
    rows, _ = net(nn.utils.rnn.pack_padded_sequence(x, counts, batch_first=True))
    return nn.utils.rnn.pad_packed_sequence(rows, batch_first=True)[0]


def updated(_, x):
    y = x.clone()
    y[:, 0] = 1
    y[..., 1::3] += x[..., :3]
    y[y > 1] = 0
    return y.masked_fill(x < -1, 2).roll(1, 1).cumsum(1), torch.where(x > 0.5)[1], x[x > 0]


def ranked(_, x):
    values, order = x.sort(-1, descending=True)
    chosen = x.topk(3).indices
    return (values.softmax(-1).cumsum(-1), order, torch.zeros_like(x).scatter(2, chosen, 1.0),
            torch.zeros_like(x).scatter_add(2, chosen // 2, x[..., :3]), nn.functional.one_hot(chosen, 8), x.triu(1))


add("detector", lambda: nn.Conv2d(3, 7, 8, 4), detect, x=(floats, 1, 3, "h", "h"))
for cell in [nn.LSTM, nn.GRU, nn.RNN]:
    add(cell.__name__.lower(), lambda c=cell: c(8, 6, 2, batch_first=True, bidirectional=True), lambda n, x: n(x)[0], **ROWS)
add("packed-lstm", lambda: nn.LSTM(8, 6, batch_first=True, bidirectional=True), packed, **ROWS, counts=(lengths, "b"))
add("transformer", lambda: nn.Transformer(8, 2, 1, 1, 16, batch_first=True), lambda n, x, y: n(x, y), **ROWS, y=(floats, "b", "h", 8))
add("bag", lambda: nn.EmbeddingBag(64, 4, mode="mean"), lambda n, i: n(i), input_ids=(ids, "b", "s"))
add("bag-offsets", lambda: nn.EmbeddingBag(64, 4, mode="max"),
    lambda n, i: n(i.flatten(), torch.arange(i.shape[0]) * i.shape[1]), input_ids=(ids, "b", "s"))
add("narrow-depthwise", lambda: nn.Sequential(nn.Conv2d(3, 6, 1), nn.Conv2d(6, 6, 3, padding=1, groups=6), nn.Conv2d(6, 8, 1)),
    lambda n, x: n(x), **ANY_PICTURE)
add("circular", lambda: nn.Conv2d(3, 4, 3, padding=1, padding_mode="circular"), lambda n, x: n(x), **ANY_PICTURE)
add("spectrogram", nn.Identity,
    lambda _, x: torch.stft(x, 16, 4, window=torch.hann_window(16), return_complex=False).pow(2).sum(-1), x=(floats, "b", "h"))
add("updates", nn.Identity, updated, **ROWS)
add("ranks", nn.Identity, ranked, **ROWS)
add("durations", nn.Identity, lambda _, x, i: x.repeat_interleave(i % 3 + 1, 0), x=(floats, "s", 8), i=(ids, "s"))
add("unique", nn.Identity, lambda _, i: torch.unique(i % 5, return_inverse=True, return_counts=True), i=(ids, "b", "s"))
add("squeezes", nn.Identity, lambda _, x: x.mean(2).squeeze(1).sum(-1).reshape(-1) + x.unbind(2)[3].sum(), **ROWS)
add("norms", lambda: nn.Sequential(nn.GroupNorm(1, 3), nn.Mish(), nn.InstanceNorm2d(3), nn.PixelUnshuffle(2),
                                   nn.ReflectionPad2d(1), nn.GLU(1), nn.AdaptiveAvgPool2d(1)), lambda n, x: n(x), **ANY_PICTURE)


class Collects(nn.Module):
    def forward(self, x):
        parts = []
        for i in range(x.size(1)):
            if bool(x[0, i, 0] > -0.5) or i == 0:
                parts.append(x[:, : i + 1].tanh())
        return torch.cat(parts, 1)


class Settles(nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = nn.Linear(8, 8)

    def forward(self, x):
        seen = x[:, :1]
        while bool(x.abs().max() > 0.1):
            x = self.layer(x).tanh() * x
            seen = torch.cat([seen, x[:, :1]], 1)
        return x, seen


scripted("script-list", Collects, **ROWS)
scripted("script-while", Settles, **ROWS)


def arguments(inputs, sizes):
    def size(axis):
        return axis if isinstance(axis, int) else sum(sizes[part] for part in axis.split("+"))

    return {name: make(tuple(map(size, axes))) for name, (make, *axes) in inputs.items()}


def export(name, path, dynamo):
    make, inputs = MODELS[name]
    net = make().eval()
    example = tuple(arguments(inputs, SIZES[0]).values())
    axes = {key: {i: axis for i, axis in enumerate(spec[1:]) if isinstance(axis, str)} for key, spec in inputs.items()}
    if dynamo:
        shapes = tuple({i: torch.export.Dim.AUTO for i in named} for named in axes.values())
        options = dict(dynamic_shapes=(shapes,), opset_version=23 if len(name) % 2 else 18, external_data=False, verbose=False)
    else:
        options = dict(dynamic_axes=axes, opset_version=17)
    torch.onnx.export(net, example, str(path), dynamo=dynamo, input_names=list(inputs), **options)
    return net


def optimise(name, source, path):
    import onnxruntime as ort
    from onnxruntime.transformers import optimizer

    options = ort.SessionOptions()
    options.graph_optimization_level = ort.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = str(path)
    kind = {"gpt2": "gpt2", "bart": "bart", "whisper": "bart", "t5": "t5", "clip": "clip"}.get(name, "bert")
    fused = optimizer.optimize_model(str(source), kind, num_heads=4, hidden_size=32, opt_level=0)
    fused.topological_sort()
    ort.InferenceSession(fused.model.SerializeToString(), options)


def in_onnx_runtime(path):
    import onnxruntime as ort

    ort.set_default_logger_severity(4)
    session = ort.InferenceSession(str(path))
    return lambda given: session.run(None, {port.name: given[port.name].numpy() for port in session.get_inputs()})


def in_pytorch(net):
    def run(given):
        outputs = net(*given.values())
        return [t.detach().numpy() for t in (outputs if isinstance(outputs, tuple) else [outputs])]

    return run


def record(name, folder, reference):
    """Stores the reference's results at each size that it accepts."""
    ports = onnx.load(folder / "model.onnx").graph.input
    for number, sizes in enumerate(SIZES):
        given = arguments(MODELS[name][1], sizes)
        try:
            outputs = reference(given)
        except Exception:
            if number == 0:
                raise
            continue
        data = folder / f"test_data_set_{number}"
        data.mkdir()
        for role, arrays in ("input", [given[port.name].numpy() for port in ports]), ("output", outputs):
            for i, array in enumerate(arrays):
                onnx.save_tensor(numpy_helper.from_array(array), data / f"{role}_{i}.pb")


def main(root, form, pattern=""):
    warnings.simplefilter("ignore")
    for name in filter(re.compile(pattern).search, MODELS):
        folder = Path(root) / f"{name}-{form}"
        if folder.name in EXPORTER_FAULTS:
            continue
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        torch.manual_seed(0)
        try:
            path = folder / "model.onnx"
            if form == "optimised":
                optimise(name, Path(root) / f"{name}-torchscript" / "model.onnx", path)
            else:
                net = export(name, path, form == "dynamo")
            record(name, folder, in_pytorch(net) if form == "dynamo" else in_onnx_runtime(path))
        except Exception as failure:
            shutil.rmtree(folder)
            print(f"{folder.name}: not made: {str(failure).strip().splitlines()[0][:150]}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Makes model.onnx and reference.safetensors, which FineTuningTest reads.

Run it in this folder, with torch, transformers, onnx and safetensors installed.
It tunes the last layer and the head of a small random BERT for token classification.
"""

import torch
from safetensors.torch import save_file
from transformers import BertConfig, BertForTokenClassification

STEPS, BATCHES, ROWS, LENGTH, CLASSES, WORDS = 20, 4, 3, 7, 5, 40
TUNED = ("bert.encoder.layer.1.", "classifier.")


class Logits(BertForTokenClassification):
    def forward(self, input_ids, attention_mask):
        return super().forward(input_ids=input_ids, attention_mask=attention_mask).logits


torch.manual_seed(0)
model = Logits(BertConfig(
    vocab_size=WORDS, hidden_size=16, num_hidden_layers=2, num_attention_heads=2,
    intermediate_size=32, max_position_embeddings=16, num_labels=CLASSES,
    attn_implementation="eager")).eval()
with torch.no_grad():
    # The exporter would merge the biases if they were all 0.
    for parameter in model.parameters():
        parameter.add_(0.2 * torch.randn_like(parameter))

ids = torch.randint(WORDS, (BATCHES, ROWS, LENGTH))
mask = (torch.arange(LENGTH) < torch.randint(3, LENGTH + 1, (BATCHES, ROWS, 1))).long()
labels = (ids % CLASSES).masked_fill(mask == 0, -100)

# Constant folding would transpose the weights and lose their names.
axes = {0: "batch", 1: "seq"}
torch.onnx.export(
    model, (ids[0], mask[0]), "model.onnx", dynamo=False, opset_version=17,
    do_constant_folding=False, input_names=["input_ids", "attention_mask"],
    output_names=["logits"], dynamic_axes={"input_ids": axes, "attention_mask": axes})

model.eval()
tuned = [p for name, p in model.named_parameters() if name.startswith(TUNED)]
optimizer = torch.optim.AdamW(tuned, lr=0.01, weight_decay=0.1)
losses, norms = [], []
for step in range(STEPS):
    batch = step % BATCHES
    logits = model(ids[batch], mask[batch])
    loss = torch.nn.functional.cross_entropy(logits.flatten(0, 1), labels[batch].flatten())
    optimizer.zero_grad()
    loss.backward()
    norms.append(torch.nn.utils.clip_grad_norm_(tuned, 0.8).item())
    optimizer.step()
    losses.append(loss.item())
assert min(norms) < 0.8 < max(norms), f"some steps must be clipped, and some not: {norms}"

save_file({
    "input_ids": ids, "attention_mask": mask, "labels": labels, "losses": torch.tensor(losses),
    "tuned_logits": model(ids[0], mask[0]).detach().contiguous(),
}, "reference.safetensors")

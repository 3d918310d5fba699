# What is measured on speechocean762 and LibriSpeech. CHILDASR_CORPUS and CHILDASR_LIBRISPEECH name
# their folders; without them, they are downloaded. docs/model.md has the other test sets.

OUT := outputs/results
CODE := $(shell find childasr conf -name '*.py' -o -name '*.yaml')
SHIPPED := $(patsubst %,childasr/shipped/%.safetensors,english neural neural_large neural_small)
RUN := $(BIN)/childasr run data=speechocean762 data.half_test=true \
	"data.root=$(or $(CHILDASR_CORPUS),null)" threads=1
RUN_MIXED := $(BIN)/childasr run data=mixed \
	"data.corpora.speechocean762.root=$(or $(CHILDASR_CORPUS),null)" \
	"data.corpora.librispeech.root=$(or $(CHILDASR_LIBRISPEECH),null)" \
	data.corpora.speechocean762.half_test=true data.corpora.librispeech.half_test=true
PAPER := $(RUN_MIXED) data.corpora.librispeech.hours=2.5 threads=1
MIX := data.corpora.speechocean762.weight=2
INTO = hydra.run.dir=$(@D) overwrite=true
EXPERIMENTS := mismatch vocal_tract native_children tsuge tsuge_control best articulatory \
	articulatory_adults steidl/2 steidl/5 steidl/10 steidl/52
BENCHMARKS := alignment commands decoding decoding_time duration_oracle fine_tuning languages live peers \
	processes psola reading scale server shipped shipped_adaptation shipped_assessment shipped_fluency \
	shipped_miscues shipped_roles shipped_speed shipped_vowels youngest

results: $(EXPERIMENTS:%=$(OUT)/%/results.json) $(SHIPPED) \
		$(BENCHMARKS:%=$(OUT)/%.json)  ## every figure and plot in the docs
	$(BIN)/python -m benchmarks.manual

models: $(SHIPPED)  ## train the shipped models again

bench: $(VENV)/peers  ## beside the peers; ARGS="gmm train" runs some
	$(BIN)/python -m benchmarks.peers $(ARGS)

$(OUT)/%/results.json: $(CODE) | install
	$(RUN) experiment=$* $(INTO)

$(OUT)/tsuge/results.json: $(CODE) | install
	$(PAPER) experiment=speaking_rate paper=tsuge $(INTO)

$(OUT)/tsuge_control/results.json: $(CODE) | install
	$(PAPER) experiment=speaking_rate paper=tsuge systems.adult.speakers=speechocean762/adults \
		+systems.adult.fastest=0.5 'systems.adult.tasks=[words]' \
		'only=[period_by_rate,psola_speaker]' $(INTO)

$(OUT)/steidl/52/results.json: $(CODE) | install
	$(PAPER) experiment=interpolation paper=steidl $(INTO)

$(OUT)/steidl/%/results.json: $(CODE) | install
	$(PAPER) experiment=interpolation paper=steidl child_speech.minutes=$* $(INTO) \
		'only=[interpolated_50,smoothed,semi_child_plus_validation,map,mixtures_interpolated,mixtures_mmi,pooled]'

$(OUT)/native_children/results.json: $(CODE) | install
	$(BIN)/python -m benchmarks.hillenbrand $(OUT)/hillenbrand
	$(BIN)/childasr run --config-dir benchmarks/conf experiment=native_children data=mixed threads=1 \
		data.corpora.speechocean762=null +data.corpora.hillenbrand.root=$(OUT)/hillenbrand \
		"data.corpora.librispeech.root=$(or $(CHILDASR_LIBRISPEECH),null)" \
		data.corpora.librispeech.half_test=true data.corpora.librispeech.hours=2.5 $(INTO)

$(OUT)/articulatory_adults/results.json: $(CODE) | install
	$(BIN)/childasr run experiment=articulatory data=librispeech data.half_test=true data.hours=1 \
		"data.root=$(or $(CHILDASR_LIBRISPEECH),null)" threads=1 'only=[context,context_sex]' \
		systems.context.baseline=null 'systems.independent.tasks=[manner,place,vowel_type,vowel_height]' \
		decoding.tuning_utterances=60 $(INTO)

childasr/shipped/%.safetensors: $(OUT)/shipped_%/results.json
	cp $(<D)/models/$(@F) $@

childasr/shipped/neural_large.safetensors: $(OUT)/shipped_neural/results.json
	cp $(<D)/models/$(@F) $@

$(OUT)/shipped_neural/results.json: MIX := data.corpora.librispeech.hours=4
$(OUT)/shipped_%/results.json: $(CODE) | install
	$(RUN_MIXED) experiment=shipped_$* $(MIX) $(INTO)
.PRECIOUS: $(OUT)/shipped_%/results.json

$(OUT)/decoding_time.json: $(OUT)/vocal_tract/results.json
$(OUT)/duration_oracle.json: $(OUT)/tsuge/results.json
$(OUT)/youngest.json: $(OUT)/mismatch/results.json
$(OUT)/shipped_%.json: $(SHIPPED) | $(VENV)/peers
	$(BIN)/python -m benchmarks.shipped.$*

$(OUT)/live.json: OPTIONS := --every 2
$(OUT)/%.json: $(SHIPPED) | $(VENV)/peers
	$(BIN)/python -m benchmarks.$* $(OPTIONS)

$(VENV)/peers: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	command -v sphinxtrain || (apt-get update -q && apt-get install -qy sphinxtrain) || true
	touch $@
